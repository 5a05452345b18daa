"""A recording to ingest, and all that is known about it before it is opened."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from raysleep.ingest.cohorts import Cohort

if TYPE_CHECKING:
    from mne.io import BaseRaw

HYPNOGRAM_NAME = re.compile(r"hypno|stag|scor|sleep.?profile?|schlafprofil|\.(?:hyp|ids)$", re.I)


@dataclass(eq=False)
class RecordingSpec:
    """Where a night comes from, and what it will be called. Discovery fills it in step by step.

    Attributes:
        signal: The file, or the Raw.
        subject: Whose night it is.
        recording: The night's name in the store.
        hypnograms: The files that may hold its stages. Those that do must agree.
        copies: Files in which its cohort repeats the same scoring.
        neighbour: Its folder's only hypnogram, where none with stages bears its name.
        paired_by_user: Whether the user named the hypnogram.
        cohort: The public cohort that its name belongs to.
        grouping: What gave the subject, in words.
        doubt: Why the subject may be wrong. The night then waits for `--pairs`.
        problem: Why it cannot be ingested.
    """

    signal: "Path | BaseRaw"
    subject: str
    recording: str
    hypnograms: tuple[Path, ...] = ()
    copies: tuple[Path, ...] = ()
    neighbour: Path | None = None
    paired_by_user: bool = False
    cohort: Cohort | None = None
    grouping: str = "file name"
    doubt: str | None = None
    problem: str | None = None

    @property
    def label(self) -> str:
        """How messages name it."""
        return str(self.signal) if isinstance(self.signal, Path) else f"The Raw '{self.recording}'"

    @property
    def file_name(self) -> str:
        return self.signal.name if isinstance(self.signal, Path) else "mne.io.Raw"
