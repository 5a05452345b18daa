"""`predict`: the stages of one recording or of many."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from raysleep.errors import LeftOutWarning, StagingWarning, UserError
from raysleep.ingest.signals import RecordingLike
from raysleep.io.locations import Where
from raysleep.models.loading import as_stager, encoder_of
from raysleep.models.many_nights import Study
from raysleep.models.staged_night import (
    StagedNight,
    model_cautions,
    recording_channels,
)
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay
from raysleep.tracking.model_uris import ModelLike, model_address, open_model

CALLER = 3
"""The stack level of a public function's caller, beyond the function's decorator."""


@preserved_process_state()
def predict(
    model: ModelLike,
    recording: "RecordingLike | Sequence[RecordingLike]",
    *,
    out: Where | None = None,
    channel: str | Sequence[str] | None = None,
    plot: Where | None = None,
    annotations: Where | None = None,
    embeddings: Where | None = None,
    artefacts: Where | None = None,
    statistics: Where | None = None,
    workspace: Where | None = None,
    force: bool = False,
) -> pl.DataFrame:
    """Stage a night or a study, with the preprocessing that the model was trained on.

    This starts no Ray, and writes only the files that are asked for. For several nights, `out`,
    `plot`, `annotations`, `embeddings` and `artefacts` are folders, with a file for each night.

    Args:
        model: Name the model by its folder, by an MLflow URI such as `models:/raysleep@champion`,
            or as a ready-trained one such as `ready:gssc`. In Python, it may be the result of
            `fit`, `run_search` or `evaluate`.
        recording: Stage these recordings, or all recordings in these folders. In Python, one may be
            an `mne.io.Raw`.
        out: Write the stages to this CSV file, with a row for every 30 seconds.
        channel: Give the model this channel, if the recording names it differently.
        plot: Draw the hypnogram, the spectrogram and the confidence into this PNG file.
        annotations: Write the stages to this EDF+ file, as annotations that MNE reads.
        embeddings: Write the encoder's embeddings to this Parquet file.
        artefacts: Write why each unscored epoch is unscored to this CSV file.
        statistics: Write sleep statistics to this CSV file, with a row for each night.
        workspace: Look up an MLflow URI here. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        force: Replace the output if it exists.

    Returns:
        A row for every 30 s: `onset` and `duration` in seconds, `stage`, and the probabilities
        `p_W`, `p_N1`, `p_N2`, `p_N3` and `p_REM`. Gaps and epochs that are not EEG are `unscored`,
        with null probabilities. For a folder or a list, a first column names the `recording`.

    Raises:
        UserError: The model or an output cannot be used, or no recording can be read.

    Warns:
        UserWarning: The model cannot give some stages, a night is short, uniform or unlike the
            training data, or one of several recordings cannot be read and is left out.

    Example:
        >>> import mne, raysleep
        >>> raw = mne.io.read_raw_edf("night.edf")  # doctest: +SKIP
        >>> raysleep.predict("models:/raysleep@champion", raw)["stage"]  # doctest: +SKIP
    """
    outputs = {
        "out": out,
        "plot": plot,
        "annotations": annotations,
        "embeddings": embeddings,
        "artefacts": artefacts,
    }
    study = Study(recording, outputs, statistics, force)
    stager = as_stager(open_model(model, workspace), model_address(model))
    if embeddings is not None:
        encoder_of(stager)  # A model without an embedding is refused before anything is written.
    channels = recording_channels(stager.card.channels, channel)
    tables, refusals, rows = {}, [], []
    cautions = model_cautions(stager, channels)
    with ProgressDisplay() as progress:
        nights: Iterable[tuple[str, Any]] = study.recordings.items()
        if not study.is_single:
            nights = progress.track(
                "Staging the recordings", nights, len(study.recordings), "nights"
            )
        for name, source in nights:
            try:
                staged = StagedNight.read(stager, source, channels)
            except UserError as error:
                if study.is_single:
                    raise
                refusals.append(str(error))  # Among many, a bad recording costs only itself.
                continue
            study.write_night(name, staged, stager, progress)
            tables[name] = staged.table()
            rows.append({"recording": name, **staged.statistics(stager.known_stages)})
            cautions += [f"{name}: {caution}" for caution in staged.cautions]
        if not tables:
            raise UserError("\n".join(["No recording could be staged.", *refusals]))
        study.write_statistics(rows, progress)
    for caution in cautions:
        warnings.warn(caution, StagingWarning, stacklevel=CALLER)
    for refusal in refusals:
        warnings.warn(f"Left out: {refusal}", LeftOutWarning, stacklevel=CALLER)
    if study.is_single:
        return next(iter(tables.values()))
    return pl.concat(
        table.select(pl.lit(name).alias("recording"), pl.all()) for name, table in tables.items()
    )
