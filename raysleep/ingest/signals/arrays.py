"""Signals that are already arrays: this field's `.npz` layout, and the HDF5 of DOD and DCSM."""

import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.scoring import Event, Scoring, from_list
from raysleep.ingest.signals.recording import (
    Channel,
    RawRecording,
    Segment,
    check_size,
    exact_rate,
    segments_of,
)
from raysleep.stages import EPOCH_SECONDS

MAX_NPZ_BYTES = 2**32


def open_npz(path: Path) -> RawRecording:
    """`x` is `(epochs, samples)`, perhaps with a channel axis. Only `x` and `fs` are needed."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_NPZ_BYTES:
            raise UserError(f"It unpacks to over the limit of {MAX_NPZ_BYTES >> 30} GiB.")
    with np.load(path, allow_pickle=False) as file:
        if missing := {"x", "fs"} - set(file):
            raise UserError(f"It lacks {' and '.join(sorted(missing))}; it has {', '.join(file)}.")
        arrays = {
            key: file[key] for key in ("x", "y", "fs", "epoch_index", "ch_label") if key in file
        }
        others = [
            key for key in file if re.search(r"stage|label|hypno|^Y$", key) and key not in arrays
        ]
    notes = [
        f"its array {key!r} was not read: stages belong in y" for key in others if "y" not in arrays
    ]
    x, rate = arrays["x"], exact_rate(float(arrays["fs"].item()))
    samples = rate * EPOCH_SECONDS
    if x.ndim == 2:
        x = x[:, None]
    if x.ndim == 3 and x.shape[2] != samples:
        x = x.swapaxes(1, 2)
    if x.ndim != 3 or x.shape[2] != samples or x.dtype.kind not in "fiu":
        raise UserError(
            f"Its x is {arrays['x'].dtype} {arrays['x'].shape}, and 30-second epochs at "
            f"{float(rate):g} Hz are numbers shaped (epochs, {float(samples):g})."
        )
    for key in arrays.keys() & {"y", "epoch_index"}:
        if arrays[key].size != len(x):
            raise UserError(f"It has {len(x)} epochs in x, and {arrays[key].size} values in {key}.")
    places = arrays.get("epoch_index", np.arange(len(x))).ravel().astype(float)
    if (places < 0).any() or (places % 1 != 0).any() or len(set(places)) < len(places):
        raise UserError("Its epoch_index must hold distinct whole numbers, from 0 upwards.")
    order = np.argsort(places)
    onsets = places[order] * EPOCH_SECONDS
    check_size(onsets.max(initial=0), x[:, :1].size)
    names = arrays.get("ch_label", np.array([])).astype(str).ravel().tolist()
    if len(names) != x.shape[1]:
        names = ["EEG" + (str(n + 1) if n else "") for n in range(x.shape[1])]

    def read(channel: int) -> np.ndarray:
        return np.asarray(x[order, channel], np.float32).ravel()

    def scoring() -> Scoring | None:
        if "y" not in arrays:
            return None
        labels = arrays["y"].ravel()[order].astype(str)
        events = [Event(t, EPOCH_SECONDS, label) for t, label in zip(onsets, labels, strict=True)]
        return Scoring(events, "its array y", "epochs", scheme="aasm")

    channels = [Channel(name, rate, partial(read, n)) for n, name in enumerate(names)]
    return RawRecording(channels, segments_of(onsets, EPOCH_SECONDS), scoring=scoring, notes=notes)


def open_hdf5(path: Path) -> RawRecording:
    """DOD has `signals/KIND/NAME` and `hypnogram`. DCSM has `channels/NAME`."""
    import h5py

    def read(key: str) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return np.asarray(file[key], np.float32)

    def own(group: Any, name: str, kind: type) -> Any:
        """A member that lies in this file: a link could lead to any other."""
        is_hard_link = isinstance(group.get(name, getlink=True), h5py.HardLink)
        if not is_hard_link or not isinstance(group[name], kind):
            return None
        found = group[name]
        return found if kind is h5py.Group or not (found.external or found.is_virtual) else None

    channels, seconds = [], []
    with h5py.File(path, "r") as file:
        signals = own(file, "signals", h5py.Group) or {}
        groups = [own(signals, kind, h5py.Group) for kind in signals]
        defaults = {"fs": 250, "unit": "uV"}
        if not groups and "sample_rate" in file.attrs:
            groups = [own(file, "channels", h5py.Group)]
            defaults = {"fs": file.attrs["sample_rate"], "unit": ""}
        for group in filter(None, groups):
            for name in group:
                if (data := own(group, name, h5py.Dataset)) is not None and data.ndim == 1:
                    described = {**defaults, **group.attrs, **data.attrs}
                    rate = exact_rate(float(described["fs"]))
                    check_size(len(data) / float(rate), len(data))
                    unit = described["unit"]
                    unit = unit.decode() if isinstance(unit, bytes) else str(unit)
                    channels.append(Channel(name, rate, partial(read, data.name), unit))
                    seconds.append(float(len(data) / rate))
        stages = own(file, "hypnogram", h5py.Dataset)
        check_size(0 if stages is None else stages.size * EPOCH_SECONDS, 0)
        scoring = None
        if stages is not None and stages.size:
            scoring = from_list(np.ravel(stages).astype(str).tolist(), "its hypnogram", "aasm")
    if not channels:
        raise UserError("It is HDF5, but has neither DOD's signals/KIND/NAME nor DCSM's channels.")
    return RawRecording(channels, [Segment(0, min(seconds))], scoring=lambda: scoring)
