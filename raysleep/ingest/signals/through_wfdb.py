"""PhysioNet's WFDB records, which are opened by their `.hea` header."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.files import refusing_damage
from raysleep.ingest.signals.recording import (
    MAX_CHANNELS,
    Channel,
    RawRecording,
    Segment,
    check_size,
    exact_rate,
)
from raysleep.io.text import read_text

MAX_HEADER_BYTES = 2**20
_DATE = r"(?:0?[1-9]|[12]\d|3[01])/(?:0?[1-9]|1[0-2])/[1-9]\d{3}"
ODD_DATE = re.compile(rf"^([^#\n].*:\d\d?(?:\.\d+)?)[ \t]+(?!{_DATE})\d+/\d+/\d+[ \t]*$", re.M)


def describes_an_edf(header: Path) -> bool:
    """PhysioNet puts a header beside some EDF files. The EDF is then the recording."""
    text = read_text(header, MAX_HEADER_BYTES)
    return re.search(r"^\S+\.(?:edf|rec)\s", text, re.I | re.M) is not None


@contextmanager
def _record_name(path: Path, with_samples: bool) -> Iterator[str]:
    """The name under which wfdb opens it, which is a copy's if it would misread the header.

    It fails on a date with a short year, or one that cannot be, and reads µV as V.
    """
    text = read_text(path, MAX_HEADER_BYTES)
    mended = re.sub("/[µμ]V", "/uV", ODD_DATE.sub(r"\1", text, count=1))
    if mended == text:
        yield str(path.absolute().with_suffix(""))
        return
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, f"{path.stem}.hea").write_text(mended, "utf-8")
        named = {line.split()[0] for line in text.splitlines() if line.strip()}
        for file in path.parent.iterdir():
            if with_samples and file.name in named and file.is_file():
                shutil.copyfile(file, Path(scratch, file.name))
        yield str(Path(scratch, path.stem))


def open_wfdb(path: Path) -> RawRecording:
    import wfdb

    with _record_name(path, with_samples=False) as name:
        header = wfdb.rdheader(name)
    if isinstance(header, wfdb.MultiRecord) or not header.sig_len or not header.n_sig:
        raise UserError("It is a WFDB record in several segments, or without a stated length.")
    if header.n_sig > MAX_CHANNELS:
        raise UserError(f"It claims {header.n_sig} signals. The limit is {MAX_CHANNELS}.")
    rate = exact_rate(header.fs)
    seconds = float(header.sig_len / rate)
    check_size(seconds, header.sig_len * max(header.samps_per_frame))

    def read(index: int) -> np.ndarray:
        with (
            refusing_damage("Its samples cannot be read"),
            _record_name(path, with_samples=True) as name,
        ):
            record = wfdb.rdrecord(name, channels=[index], smooth_frames=False, return_res=32)
        return np.asarray(record.e_p_signal[0], np.float32)

    described = zip(header.sig_name, header.samps_per_frame, header.units, strict=True)
    channels = [
        Channel(label or "", rate * samples, partial(read, index), unit or "")
        for index, (label, samples, unit) in enumerate(described)
    ]
    start = header.base_time
    clock = None if start is None else start.hour * 3600.0 + start.minute * 60 + start.second
    return RawRecording(channels, [Segment(0, seconds)], clock)
