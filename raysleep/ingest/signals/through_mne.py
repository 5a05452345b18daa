"""FIF, BrainVision and EEGLAB."""

from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.scoring import Event, from_annotations
from raysleep.ingest.signals.source import Channel, Run, Source, check_size, exact_rate

SUFFIXES = (".fif", ".fif.gz", ".vhdr", ".set")
CUTS = ("boundary", "edge boundary", "new segment/")


def open_with_mne(path: Path) -> Source:
    import mne

    raw = mne.io.read_raw(path, preload=False, verbose="error")
    rate = exact_rate(raw.info["sfreq"])
    seconds = float(raw.n_times / rate)
    check_size(seconds, raw.n_times)
    events = [
        Event(mark["onset"] - raw.first_time, mark["duration"] or None, str(mark["description"]))
        for mark in raw.annotations
    ]
    cuts = sorted({e.onset for e in events if e.label.lower() in CUTS and 0.1 < e.onset < seconds})

    def read(index: int) -> np.ndarray:
        try:
            return np.asarray(raw.get_data([index], verbose="error")[0], np.float32)
        except (OSError, ValueError, RuntimeError) as error:
            raise UserError(f"Its samples cannot be read: {error}") from None

    start = raw.info["meas_date"]
    clock = start and start.hour * 3600 + start.minute * 60 + start.second + raw.first_time
    return Source(
        [Channel(name, rate, partial(read, n), "V") for n, name in enumerate(raw.ch_names)],
        # These formats say where the recording was cut, and close the gap.
        [Run(one, other - one) for one, other in pairwise([0.0, *cuts, seconds])],
        clock or None,
        lambda: from_annotations(events),
        notes=[f"joined from {len(cuts) + 1} pieces, without the time between them"] * bool(cuts),
    )
