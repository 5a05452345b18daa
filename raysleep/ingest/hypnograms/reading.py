"""From a recording and the files paired with it to its stages."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raysleep.errors import UserError
from raysleep.ingest.files import head_of, naming
from raysleep.ingest.hypnograms.alignment import Hypnogram, align
from raysleep.ingest.hypnograms.formats import read_scoring, stage_sheets
from raysleep.ingest.hypnograms.labels import Vocabulary, code_of
from raysleep.ingest.hypnograms.scoring import (
    AutomaticStages,
    HypnogramOptions,
    NoStageColumn,
    NoStages,
    ReaderContext,
    Scoring,
)
from raysleep.ingest.hypnograms.tables import read_table
from raysleep.ingest.rows import WORKBOOK, read_sheets
from raysleep.ingest.signals.recording import RawRecording
from raysleep.ingest.spec import HYPNOGRAM_NAME, RecordingSpec
from raysleep.wording import counted

OWN = "the recording's own annotations"


def read_hypnogram(
    spec: RecordingSpec, recording: RawRecording, options: HypnogramOptions
) -> Hypnogram:
    """Read the recording's stages from its hypnogram files, or else from its own annotations.

    Several files are accepted if they agree. Copies, and stages in the recording itself, are
    compared with the result. Without any stages, the result has no timeline.
    """
    reader = _Reader(spec, recording, options)
    found = {path: stages for path in spec.hypnograms if (stages := reader.read(path))}
    if found:
        chosen = _agreed(found, recording.duration, "--hypnogram or --pairs")
        for copy in (*spec.copies, None):
            reader.compare(chosen, copy)
    else:
        chosen = reader.read(None) or reader.read_neighbour() or _without_stages(recording)
    return dataclasses.replace(
        chosen, notes=(*chosen.notes, *reader.notes), unused=(*chosen.unused, *reader.unused)
    )


def _without_stages(recording: RawRecording) -> Hypnogram:
    unused = [
        f"the channel {channel.name!r}, which may hold stages"
        for channel in recording.channels
        if HYPNOGRAM_NAME.search(channel.name)
    ]
    return Hypnogram(None, "none", ("no hypnogram",), tuple(unused))


def _agreed(found: Mapping[Any, Hypnogram], duration: float, flags: str) -> Hypnogram:
    """The fullest of several hypnograms that never contradict each other."""
    timelines = {path: stages.timeline for path, stages in found.items() if stages.timeline}
    fullest = max(timelines, key=lambda path: (timelines[path].end - timelines[path].onset).sum())
    for path, other in timelines.items():
        if count := timelines[fullest].disagreements(other, duration):
            raise UserError(
                f"It has several hypnograms, and they differ in {counted(count, 'epoch')}: "
                f"{fullest}, {path}. Choose with {flags}."
            )
    return found[fullest]


class _Reader:
    """Reads files for one recording. The path None stands for the recording itself."""

    def __init__(
        self, spec: RecordingSpec, recording: RawRecording, options: HypnogramOptions
    ) -> None:
        self.spec, self.recording, self.options = spec, recording, options
        self.notes: list[str] = []
        self.unused: list[str] = []

    def read(self, path: Path | None) -> Hypnogram | None:
        """None for a file that holds no stages and did not claim to."""
        with naming(path or self.spec.label):
            try:
                return self._aligned(path)
            except AutomaticStages:
                self.notes.append("its only stages are a machine's, and were left out")
            except NoStages as error:
                if path is not None and self._is_mistake(path, error):
                    raise
                self.unused.append(f"{path.name if path else OWN} ({str(error).rstrip('.')})")
        return None

    def read_neighbour(self) -> Hypnogram | None:
        """The folder's only hypnogram, if it is as long as the folder's only recording."""
        path, timebase = self.spec.neighbour, self.recording.timebase
        if path is None:
            return None
        try:
            found = self._aligned(path)
        except (UserError, OSError) as error:
            self.unused.append(f"{path.name}, beside it ({str(error).rstrip('.')})")
            return None
        if found and abs(found.end - timebase.duration) <= timebase.tolerance:
            self.notes.append("it was paired with its folder's only hypnogram, whose length agrees")
            return found
        self.unused.append(f"{path.name}, beside it, which has another length")
        return None

    def _is_mistake(self, path: Path, error: NoStages) -> bool:
        """A list of other events, or a file beside the true hypnogram, need hold no stages."""
        if self.spec.paired_by_user:
            return True
        is_damaged = isinstance(error, NoStageColumn) and "events" not in path.name.lower()
        claims_stages = HYPNOGRAM_NAME.search(path.name) is not None
        return len(self.spec.hypnograms) == 1 and (is_damaged or claims_stages)

    def compare(self, chosen: Hypnogram, path: Path | None) -> None:
        name = path.name if path else OWN
        try:
            other = self._aligned(path)
        except NoStages:
            return
        except (UserError, OSError):
            self.unused.append(f"{name}, whose stages could not be read")
            return
        if not (chosen.timeline and other and other.timeline):
            return
        if count := chosen.timeline.disagreements(other.timeline, self.recording.duration):
            self.notes.append(
                f"the hypnogram that was used differs in {counted(count, 'epoch')} from {name}"
            )

    def _aligned(self, path: Path | None) -> Hypnogram | None:
        if path is None:
            scoring = self.recording.scoring()
            return None if scoring is None else self._align(scoring)
        context = ReaderContext(self.options, self._vocabulary(), self.recording.timebase)
        if not head_of(path).startswith(WORKBOOK):
            return self._align(read_scoring(path, context), f"{path.name}: ")

        sheets, found = read_sheets(path), {}
        sizes = stage_sheets(sheets, context)
        for name, size in sizes.items():
            try:
                scoring = read_table(sheets[name], context)
                found[f"the sheet {name[:40]!r}"] = self._align(scoring, f"{path.name}: ")
            except UserError as error:
                if len(sheets) == 1:
                    raise
                # A sheet of the first one's size is another scorer's, and may be the right one.
                if math.isclose(size, next(iter(sizes.values())), rel_tol=0.1):
                    advice = f"In its sheet {name[:40]!r}: {error} --sheet chooses another."
                    raise type(error)(advice) from None
        chosen = _agreed(found, self.recording.duration, "--sheet")
        unread = [text for name in sheets if (text := f"the sheet {name[:40]!r}") not in found]
        return dataclasses.replace(chosen, unused=(*chosen.unused, *unread))

    def _align(self, scoring: Scoring, source: str = "") -> Hypnogram:
        vocabulary, notes = self._vocabulary(scoring.scheme), scoring.notes
        own = Vocabulary.of(scoring.scheme).codes
        overruled = {code for code, stage in own.items() if vocabulary.codes.get(code) != stage}
        if overruled and any(code_of(event.label) in overruled for event in scoring.events):
            notes += ("--scheme gives its codes other stages than the file itself does",)
        description = source + scoring.description
        scoring = dataclasses.replace(scoring, description=description, notes=notes)
        return align(scoring, self.recording, vocabulary, self.options)

    def _vocabulary(self, own_scheme: str | None = None) -> Vocabulary:
        """The user's scheme comes first, then the format's own, and then the cohort's."""
        cohort = self.spec.cohort
        return Vocabulary.of(self.options.scheme, own_scheme, cohort.scheme if cohort else None)
