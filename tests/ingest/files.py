"""Recordings in which each epoch is a tone that gives away its true stage. edfio writes them."""

import datetime

import edfio
import numpy as np

from raysleep.data.store import Store

NAMES = np.array(["W", "N1", "N2", "N3", "REM"])
STAGES = np.array([0, 0, 1, 2, 2, 3, 3, 2, 4, 4, 0, 1, 2, 3, 2, 4, 1, 0, 2, 4])
START = datetime.datetime(2020, 3, 4, 23, 55, 0)


def tones(stages=STAGES, rate=200, amplitude=50.0):
    hertz = np.repeat(4 + 3 * np.asarray(stages), 30 * rate)
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(len(hertz)) / rate + 0.3)


def revealed(night):
    """The stage of each epoch, read from its tone."""
    return np.round((np.abs(np.fft.rfft(night.signal[:, 0])).argmax(axis=1) / 30 - 4) / 3).astype(
        int
    )


def signal(values=None, label="EEG C4-M1", rate=200, unit="uV", kind=edfio.EdfSignal):
    values = tones(rate=rate) if values is None else values
    return kind(values, rate, label=label, physical_dimension=unit)


def write_edf(path, signals=None, start=START, annotations=None, kind=edfio.Edf, **header):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [signal()] if signals is None else signals
    recording = edfio.Recording(startdate=start.date())
    kind(
        signals, starttime=start.time(), recording=recording, annotations=annotations, **header
    ).write(path)
    return path


def annotations(stages=STAGES, first=0):
    return [
        edfio.EdfAnnotation(first + 30 * n, 30, f"Sleep stage {NAMES[s]}")
        for n, s in enumerate(stages)
    ]


def write_lines(path, lines=NAMES[STAGES], encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(("\n".join(map(str, lines)) + "\n").encode(encoding))
    return path


def patch(path, offset, text):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(text)] = text
    path.write_bytes(content)


class Lab:
    """A folder of recordings, and the command that ingests it."""

    def __init__(self, cli, folder):
        self.cli, self.folder, self.store = cli, folder / "in", folder / "store"
        self.folder.mkdir()

    def __truediv__(self, name):
        return self.folder / name

    def run(self, *flags):
        status, self.printed = self.cli("ingest", self.folder, "--out", self.store, *flags)
        return status

    def nights(self, *flags):
        """Ingest, and check every stored stage against its epoch's tone."""
        assert self.run(*flags) == 0, self.printed
        nights = list(Store.open(self.store).nights())
        for night in nights:
            scored = night.stage >= 0
            np.testing.assert_array_equal(night.stage[scored], revealed(night)[scored])
        return nights

    def scored(self, *flags):
        (night,) = self.nights(*flags)
        return night.epoch[night.stage >= 0].tolist()

    def refusal(self, *flags):
        assert self.run(*flags) == 2, self.printed
        return self.printed
