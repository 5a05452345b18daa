"""Simulated nights as EDF files, to practise on. Their headers say so, and so will their store."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import edfio

from raysleep.data.simulate import channel_names
from raysleep.data.store import Night
from raysleep.errors import UserError
from raysleep.ingest.signals import edf_header
from raysleep.ingest.spec import RecordingSpec
from raysleep.io.locations import Location
from raysleep.stages import SAMPLE_RATE, STAGES

TRANSDUCER = "raysleep simulator"


def write_edf_files(out: Location, nights: Iterable[Night]) -> None:
    """Write each night as an EDF file with a hypnogram beside it."""
    for night in nights:
        names = channel_names(night.signal.shape[1])
        signals = [
            edfio.EdfSignal(
                night.signal[:, place].ravel().astype(float),
                SAMPLE_RATE,
                label=name,
                transducer_type=TRANSDUCER,
                physical_dimension="uV",
            )
            for place, name in enumerate(names)
        ]
        content, stem = io.BytesIO(), night.recording.replace("-", "_night")
        edfio.Edf(signals).write(content)
        (out / f"{stem}.edf").write(content.getvalue())
        (out / f"{stem}.txt").write("".join(f"{STAGES[code]}\n" for code in night.stage).encode())


def are_simulated(specs: Sequence[RecordingSpec]) -> bool:
    """Whether these recordings come from the simulator. A mix with real ones is refused."""
    simulated = [spec for spec in specs if _is_simulated(spec)]
    if simulated and len(simulated) < len(specs):
        raise UserError(
            f"{simulated[0].label} is a simulated night, and other recordings are not. "
            "They never mix, so ingest each kind into a store of its own."
        )
    return bool(simulated)


def _is_simulated(spec: RecordingSpec) -> bool:
    if not isinstance(spec.signal, Path):
        return False
    try:
        header = edf_header(spec.signal.absolute())
        return header is not None and header.fields["transducer"][0].strip() == TRANSDUCER.encode()
    except (OSError, UserError):  # Reading the night will say what is wrong with it.
        return False
