"""Checking what a caller gives to `ingest_recordings`, before any file is opened."""

from collections.abc import Mapping, Sequence

from raysleep.data.manifest import Preprocessing
from raysleep.errors import UserError, unknown
from raysleep.ingest.hypnograms.labels import parse_scheme
from raysleep.ingest.hypnograms.scoring import HypnogramOptions
from raysleep.ingest.hypnograms.timeline import MIXED_EPOCHS
from raysleep.settings import validate

FILTERS = {"fpt": (0.3, 35.0), "neuronet": (1.0, 50.0)}
"""The papers' bands, in Hz."""


def channel_names(channels: str | Sequence[str] | None) -> tuple[str, ...]:
    names = (channels,) if isinstance(channels, str) else tuple(channels or ())
    if not all(isinstance(name, str) and name.strip("| ") for name in names):
        raise UserError(f"--channel is {channels!r:.80}. Give names, as in C4-M1 or 'C4-M1|EEG'.")
    return names


def given_preprocessing(
    band: Sequence[float] | None, filter_name: str | None, trim_wake: float | None
) -> Preprocessing | None:
    """None if the caller asks for nothing, so that a store's own preprocessing applies."""
    if filter_name is not None:
        if filter_name not in FILTERS:
            raise unknown("filter", filter_name, FILTERS)
        if band is not None:
            raise UserError("Give --band or --filter, not both.")
        band = FILTERS[filter_name]
    if band is None and trim_wake is None:
        return None
    given = validate(Preprocessing, {"band": band, "trim_wake": trim_wake})
    if given.band and not 0 <= given.band[0] < given.band[1] <= 50:
        low, high = given.band
        raise UserError(f"--band is {low:g} {high:g}. Give a low and a high edge from 0 to 50 Hz.")
    if given.trim_wake is not None and given.trim_wake < 0:
        raise UserError(f"--trim-wake is {given.trim_wake:g}. Give minutes, from 0 upwards.")
    return given


def hypnogram_options(
    scheme: str | Mapping[int | str, str] | None,
    epoch_seconds: float | None,
    allow_mismatch: bool,
    mixed_epochs: str | None,
    stage_column: str | int | None,
    time_column: str | int | None,
    sheet: str | int | None = None,
) -> HypnogramOptions:
    if isinstance(scheme, Mapping):
        scheme = ",".join(f"{label}={stage}" for label, stage in scheme.items())
    if scheme:
        parse_scheme(scheme)
    if epoch_seconds is not None and not 1 <= epoch_seconds <= 300:
        raise UserError(f"--epoch-seconds is {epoch_seconds:g}. Give 1 to 300.")
    if mixed_epochs is not None and mixed_epochs not in MIXED_EPOCHS:
        raise unknown("--mixed-epochs", mixed_epochs, MIXED_EPOCHS)
    return HypnogramOptions(
        scheme or None,
        None if epoch_seconds is None else float(epoch_seconds),
        bool(allow_mismatch),
        mixed_epochs,
        None if stage_column is None else str(stage_column),
        None if time_column is None else str(time_column),
        None if sheet is None else str(sheet),
    )
