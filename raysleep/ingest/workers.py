"""Preparing and writing recordings side by side: in threads here, or as tasks on a Ray cluster."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raysleep.data.manifest import Preprocessing, Recording
from raysleep.data.store import Night, encode_night, read_night
from raysleep.errors import TrainingFailure, UserError
from raysleep.ingest.hypnograms.scoring import HypnogramOptions
from raysleep.ingest.night import prepare_night
from raysleep.ingest.plausibility import check_labels
from raysleep.ingest.result import NightResult, Status
from raysleep.ingest.spec import RecordingSpec
from raysleep.io.locations import Location
from raysleep.runtime.allocation import Allocation
from raysleep.runtime.cluster import connect, is_embedded
from raysleep.runtime.resources import WorkerResources
from raysleep.wording import counted

READER_VERSION = 3
"""Raise this when a file may be read otherwise than before. Stored nights are then read again."""
MAX_THREADS = 8
"""Each holds one night."""


@dataclass(frozen=True)
class IngestSettings:
    """What all recordings of one call share. A dry run without a store has None for it."""

    store: Location | None
    channels: tuple[str, ...]
    preprocessing: Preprocessing | None
    """None, like no channels, stands for the store's own."""
    options: HypnogramOptions
    replace: bool
    dry_run: bool = False
    screens: bool = True


@dataclass(frozen=True)
class NightJob:
    """One recording to ingest. `stored` are the entries that may be the same night."""

    spec: RecordingSpec
    settings: IngestSettings
    stored: tuple[Recording, ...] = ()

    def result(self, status: Status, **details: Any) -> NightResult:
        spec = self.spec
        return NightResult(spec.recording, spec.subject, spec.label, status, **details)

    def unchanged(self) -> NightResult | None:
        """The result, if the store has this night from these very files, read in the same way."""
        stamp = self._stamp()
        for entry in self.stored:
            is_same = entry.recording == self.spec.recording and entry.source.get("stamp") == stamp
            if stamp and is_same and self._is_intact(entry):
                return self.result("unchanged", entry=entry)
        return None

    def run(self) -> NightResult:
        """Read the night, and write its file unless that would overrule the store unasked."""
        try:
            return self._ingest()
        except UserError as error:
            return self.result("refused", reason=str(error))
        except MemoryError:
            fix = "Read fewer at once, with `raysleep ingest --workers`."
            reason = f"{self.spec.label}: It does not fit in memory. {fix}"
            return self.result("refused", reason=reason)

    def _ingest(self) -> NightResult:
        spec, settings, stamp = self.spec, self.settings, self._stamp()
        preprocessing = settings.preprocessing or Preprocessing()
        prepared = prepare_night(
            spec, settings.channels, preprocessing, settings.options, settings.screens
        )
        night = prepared.night
        dropped = {reason: len(epochs) for reason, epochs in prepared.left_out.items()}
        if not len(night.epoch):
            reasons = " or ".join(dropped)
            raise UserError(f"{spec.label}: It has no usable epoch: all are {reasons}.")
        source = {
            "file": spec.file_name,
            "stamp": stamp,
            "reader": READER_VERSION,
            "screened": settings.screens,
            "channels": prepared.channels,
            "hypnogram": prepared.hypnogram.description,
            "notes": list(prepared.notes),
            "suspect": [*prepared.doubts, *check_labels(night).warnings],
        }
        entry, content = encode_night(night, dropped, source)
        result = partial(self.result, entry=entry, unused=prepared.hypnogram.unused)
        known = self._same_night(entry)
        is_equal = known is not None and known.file == entry.file
        if known is not None and not is_equal and not settings.replace:
            raise UserError(
                f"{spec.label}: The store already has a night '{known.recording}', "
                f"{self._difference(known, night)}. Add --replace to put this one in its place."
            )
        is_there = is_equal and known is not None and self._is_intact(known)
        if settings.store is not None and not settings.dry_run and not is_there:
            (settings.store / entry.file).write(content)
        if known is None:
            return result("added")
        return result("unchanged") if is_equal else result("replaced", replaces=known.recording)

    def _stamp(self) -> str | None:
        """Changes whenever reading the files again could give another result. A Raw has none."""
        spec = self.spec
        if not isinstance(spec.signal, Path):
            return None
        files = (spec.signal, *spec.hypnograms, *spec.copies, *filter(None, [spec.neighbour]))
        states = [(f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.exists()]
        state = [READER_VERSION, states, self.settings.options, spec.subject]
        return hashlib.sha256(repr(state).encode()).hexdigest()[:16]

    def _is_intact(self, entry: Recording) -> bool:
        store = self.settings.store
        return store is not None and (store / entry.file).info().size == entry.size

    def _same_night(self, entry: Recording) -> Recording | None:
        """The stored night of this name, or of this signal under a name that no file now has."""
        for known in self.stored:
            is_same_signal = np.allclose(
                known.centre + known.scale, entry.centre + entry.scale, 1e-6, 0
            )
            if known.recording == entry.recording or is_same_signal:
                return known
        return None

    def _difference(self, known: Recording, night: Night) -> str:
        differences = []
        if known.subject != night.subject:
            differences.append(f"under the subject '{known.subject}' and not '{night.subject}'")
        if self.settings.store is not None and self._is_intact(known):
            old = read_night(self.settings.store, known)
            _, ours, theirs = np.intersect1d(night.epoch, old.epoch, return_indices=True)
            if changed := int((night.stage[ours] != old.stage[theirs]).sum()):
                differences.append(f"with another stage in {counted(changed, 'epoch')}")
            if not len(ours) == len(night.epoch) == len(old.epoch):
                differences.append(f"with {len(old.epoch):,} epochs and not {len(night.epoch):,}")
            elif not np.array_equal(night.signal, old.signal):
                differences.append("with another signal")
        return ", and ".join(differences) or "which differs from it"


def run_jobs(jobs: Sequence[NightJob], workers: int | None) -> Iterator[NightResult]:
    """Results as they come. Reading, resampling and writing all release Python's lock."""
    are_files = all(isinstance(job.spec.signal, Path) for job in jobs)
    if len(jobs) > 1 and workers is None and are_files and not is_embedded():
        yield from _run_on_ray(jobs)
        return
    pool = ThreadPoolExecutor(workers or min(MAX_THREADS, Allocation.here().cpus))
    try:
        for future in as_completed([pool.submit(job.run) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _run_on_ray(jobs: Sequence[NightJob]) -> Iterator[NightResult]:
    with connect():
        from raysleep.runtime.pool import plain_pool  # Ray and torch take seconds to import.

        with plain_pool(WorkerResources()) as pool:
            calls = [lambda _, job=job: job.run() for job in jobs]
            try:
                yield from (result for _, result in pool.map(calls))
            except TrainingFailure as error:
                raise UserError(f"The cluster cannot ingest: {error}. Try --workers 4.") from None
