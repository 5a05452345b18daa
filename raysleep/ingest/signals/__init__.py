"""Opening a recording of any kind. EDF, BDF, HDF5 and `.npz` are known by their content."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raysleep.errors import UserError
from raysleep.ingest.signals.arrays import open_dod, open_npz
from raysleep.ingest.signals.edf import Edf, is_edf
from raysleep.ingest.signals.source import Source
from raysleep.ingest.signals.through_mne import SUFFIXES, open_with_mne

EXPECTED = (".edf", ".bdf", ".rec", ".npz", ".h5", ".hdf5", *SUFFIXES)


def head_of(path: Path) -> bytes:
    if not path.is_file():
        raise UserError("It is not a file." if path.exists() else "It does not exist.")
    with path.open("rb") as file:
        return file.read(256)


def is_recording(path: Path) -> bool:
    """A damaged file counts if its name says so, so that it is reported and not passed over."""
    try:
        if is_edf(head_of(path)):
            return Edf(path).has_signals
    except (UserError, OSError):
        pass
    return path.name.lower().endswith(EXPECTED) and "hypnogram" not in path.name.lower()


def open_source(path: Path) -> Source:
    head = head_of(path)
    if is_edf(head):
        return Edf(path).source()
    if path.name.lower().endswith(SUFFIXES):
        reader = open_with_mne
    elif head.startswith(b"PK"):
        reader = open_npz
    elif head.startswith(b"\x89HDF"):
        reader = open_dod
    else:
        kinds = "EDF, BDF, FIF, BrainVision, EEGLAB, HDF5 or npz"
        raise UserError(f"It is not {kinds}, or its header is damaged." if head else "It is empty.")
    try:
        return reader(path)
    except UserError:
        raise
    except Exception as error:  # Each of these libraries fails on a damaged file in its own ways.
        raise UserError(f"It cannot be read: {error or type(error).__name__}") from None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except OSError as error:
        raise UserError(f"{path}: It cannot be read: {error.strerror or error}.") from None
    except UserError as error:
        raise UserError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
