"""Running one pretraining or one cell, wherever Ray puts it, and the files that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import polars as pl
import torch

from raysleep.curves import CurvePoint
from raysleep.data.blocks import Blocks, SomeBlocks
from raysleep.data.store import Store
from raysleep.data.thinning import NightSample
from raysleep.evaluation.conditions import Condition, Fitted
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.label_efficiency import draw_labels, fit_on_labels
from raysleep.evaluation.metrics.latent import SAMPLE
from raysleep.evaluation.predictions import predict_together, vote
from raysleep.evaluation.record import LatentSpace
from raysleep.heads.features import Embedding, band_powers
from raysleep.heads.networks import own_head
from raysleep.io.documents import checked, parquet_bytes, read_document, write_document
from raysleep.io.locations import Location
from raysleep.reproduction.plan import Cell, PlannedEncoder
from raysleep.settings import Settings
from raysleep.stages import STAGES
from raysleep.training.assembly import build_encoder
from raysleep.training.pretrained import EncoderCard, Pretrained
from raysleep.training.session import TrainingJob


class CellResult(Settings):
    confusions: dict[str, list[list[int]]]
    """By test subject."""
    labels: int
    """How many labelled epochs the head was fitted on."""
    latent: LatentSpace | None = None


@dataclass(frozen=True)
class Folder:
    """A reproduction's folder."""

    location: Location
    reused: tuple[Location, ...] = ()
    """Earlier reproductions, whose finished encoders serve this one too."""

    def encoder(self, key: str) -> Location:
        """Where this encoder is, or else where it will be."""
        places = [root / "encoders" / key for root in (self.location, *self.reused)]
        return next((place for place in places if (place / "encoder.json").exists()), places[0])

    def has_encoder(self, key: str) -> bool:
        return (self.encoder(key) / "encoder.json").exists()

    def curve(self, key: str) -> list[CurvePoint]:
        """An encoder's pretraining losses."""
        file = self.encoder(key) / "curve.json"
        if not file.exists():
            return []
        return [CurvePoint(**point) for point in read_document(file, "curve")["points"]]

    def keep_curve(self, key: str, curve: Sequence[CurvePoint]) -> None:
        """Keep a finished pretraining's losses in place of its checkpoints."""
        points = [point.model_dump() for point in curve]
        write_document(self.encoder(key) / "curve.json", "curve", {"points": points})
        (self.encoder(key) / "checkpoints").remove()

    def cell(self, key: str, suffix: str = "json") -> Location:
        return self.location / "cells" / f"{key}.{suffix}"

    def result(self, key: str) -> CellResult:
        body = read_document(self.cell(key), "cell")
        return checked(CellResult, body.get("result", {}), self.cell(key), "Delete it, and resume.")

    def votes(self, key: str) -> pl.DataFrame:
        """A cell's `subject`, `stage` and probabilities for each epoch of the second store."""
        return pl.read_parquet(self.cell(key, "parquet").read())


def pretraining_job(
    key: str, pretraining: PlannedEncoder, store: Store, blocks: Blocks, folder: Folder
) -> TrainingJob:
    """The training of one encoder, which goes on from its last checkpoint if it has one."""
    card = EncoderCard.describe(pretraining.recipe, store, pretraining.subjects)
    return TrainingJob(card, SomeBlocks(blocks, pretraining.subjects), folder.encoder(key))


def run_cell(
    cell: Cell, store: Store, external: Store | None, folder: Folder, device: torch.device
) -> None:
    """Fit the cell's head, stage its test subjects, and write the result."""
    condition = _condition(cell, store, folder, device)
    fitted, labels = _fit(cell, condition)
    latent_sample = 0 if cell.maps is None else SAMPLE
    (predicted,) = predict_together([[fitted]], condition.cache, cell.split.test, latent_sample)
    if external:
        _write_votes(fitted, FeatureCache(external, cell.stages), folder.cell(cell.key, "parquet"))
    result = CellResult(
        confusions={name: matrix.tolist() for name, matrix in predicted.tally.items()},
        labels=labels,
        latent=predicted.latent.describe(cell.maps or ()) if predicted.latent else None,
    )
    body = {"cell": cell.model_dump(mode="json"), "result": result.model_dump(mode="json")}
    write_document(folder.cell(cell.key), "cell", body)


def _condition(cell: Cell, store: Store, folder: Folder, device: torch.device) -> Condition:
    sample = NightSample.draw(store, [cell.split.train, cell.split.validation], cell.max_epochs)
    recipe, channels = cell.recipe, len(store.manifest.channels)
    cache = FeatureCache(store, cell.stages, sample)
    if recipe is None:
        return Condition(cache, band_powers, cell.settings)
    if cell.encoder is None:
        encoder = build_encoder(recipe, channels)
    else:
        encoder = Pretrained.load(folder.encoder(cell.encoder)).encoder
    # A paper's network reads all of an embedding. Only the logistic probe must be bounded.
    width = cast(int, encoder.dim) if cell.settings.stops_early else None
    embedding = Embedding(encoder.to(device), recipe.normalisation, width)
    return Condition(cache, embedding, cell.settings, own_head(recipe, cell.settings, channels))


def _fit(cell: Cell, condition: Condition) -> tuple[Fitted, int]:
    """The fitted condition, and the number of labels that it was given."""
    table = condition.table(cell.split.train)
    rows = np.flatnonzero(table.scored)
    if cell.all_labels is None:
        return condition.fit(cell.split, cell.seed), len(rows)
    if cell.samples is not None and len(rows):
        rows = draw_labels(table, None, max(cell.samples, len(cell.stages)), cell.seed)
    return fit_on_labels(condition, table, rows, cell.all_labels, cell.seed), len(rows)


def _write_votes(fitted: Fitted, external: FeatureCache, file: Location) -> None:
    nights = [
        pl.DataFrame(probabilities, list(STAGES), orient="row").with_columns(
            subject=pl.lit(entry.subject), stage=table.stage.astype(np.int8)
        )
        for _, entry, table, probabilities in vote([[fitted]], external, external.store.subjects)
    ]
    file.write(parquet_bytes("votes", pl.concat(nights)))
