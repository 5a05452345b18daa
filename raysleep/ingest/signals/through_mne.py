"""An `mne.io.Raw`, and the formats that MNE opens: FIF, BrainVision and EEGLAB."""

import threading
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.scoring import DAY, Event, Scoring
from raysleep.ingest.signals.recording import Channel, RawRecording, Segment, check_size, exact_rate

if TYPE_CHECKING:
    from mne.io import BaseRaw

SUFFIXES = (".fif", ".fif.gz", ".vhdr", ".set")
CUTS = ("boundary", "edge boundary", "new segment/")
_QUIET = threading.Lock()
"""MNE's `verbose` swaps a global log level. Two threads at once would leave the wrong one."""


def open_with_mne(path: Path) -> RawRecording:
    import mne

    with _QUIET:
        return from_raw(mne.io.read_raw(path, preload=False, verbose="error"))


def from_raw(raw: "BaseRaw") -> RawRecording:
    """Time counts from the Raw's first sample, whether or not it was cropped. It is not changed."""
    rate = exact_rate(raw.info["sfreq"])
    seconds = float(int(raw.n_times) / rate)
    check_size(seconds, raw.n_times)
    # Onsets include `first_time`, with a measurement date and without one.
    marks = raw.annotations
    events = [
        Event(float(onset) - raw.first_time, float(duration) or None, str(description))
        for onset, duration, description in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
    ]
    cuts = sorted({e.onset for e in events if e.label.lower() in CUTS and 0.1 < e.onset < seconds})

    def read(index: int) -> np.ndarray:
        try:
            with _QUIET:
                return np.asarray(raw.get_data([index], verbose="error")[0], np.float32)
        except (OSError, ValueError, RuntimeError) as error:
            raise UserError(f"Its samples cannot be read: {error}") from None

    def scoring() -> Scoring | None:
        return Scoring(events, "its annotations", "events") if events else None

    described = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    channels = [
        Channel(name, rate, partial(read, index), "V", kind == "eeg", name in raw.info["bads"])
        for index, (name, kind) in enumerate(described)
    ]
    # These formats say where the recording was cut, and close the gap.
    segments = [Segment(start, stop - start) for start, stop in pairwise([0.0, *cuts, seconds])]
    notes = [f"joined from {len(cuts) + 1} pieces, without the time between them"] if cuts else []
    return RawRecording(channels, segments, _clock(raw), scoring, notes=notes)


def _clock(raw: "BaseRaw") -> float | None:
    """None without a measurement date, and for midnight exactly, which anonymising leaves."""
    start = raw.info["meas_date"]
    if start is None:
        return None
    seconds = start.hour * 3600 + start.minute * 60 + start.second
    return float((seconds + raw.first_time) % DAY) if seconds else None
