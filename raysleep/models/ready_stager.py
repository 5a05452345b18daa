"""A ready-trained model as a model like any other, and the cohorts on which it cannot be judged."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from raysleep.components import Choice
from raysleep.data.manifest import Preprocessing, Recording
from raysleep.data.store import Night, Store
from raysleep.encoders.ready import ReadyEncoder, ReadyRecord
from raysleep.ingest.cohorts import recognise
from raysleep.models.stager import Stager, StagerCard
from raysleep.stages import STAGES
from raysleep.training.pretrained import EncoderCard, Pretrained
from raysleep.training.recipe import READY_METHOD, Recipe
from raysleep.wording import counted


class ReadyStager(Stager):
    """Stages a night's first channel by a ready-trained model's own probabilities."""

    def __init__(self, card: StagerCard, model: ReadyEncoder) -> None:
        super().__init__()
        self.card, self.model, self.encoders = card, model, nn.ModuleList([model])

    def stage(self, night: Night) -> np.ndarray:
        return self.model.read(night.signal)[:, : len(STAGES)]


def open_ready(name: str) -> Stager | Pretrained:
    """The model `ready:NAME`: a stager if it has probabilities, and else a bare encoder."""
    model = ReadyEncoder(name)
    recipe = Recipe(
        encoder=Choice(**model.record.model_dump(mode="json")),
        method=Choice(name=READY_METHOD),
        normalisation="none",
    )
    shared: dict[str, Any] = {"channels": (), "preprocessing": Preprocessing(), "simulated": False}
    card = EncoderCard(recipe=recipe, fingerprint="", **shared)
    if not model.has_stages:
        return Pretrained(model, card)
    return ReadyStager(StagerCard(kind="ready", encoder=card, stages=STAGES, **shared), model)


def cohort_cautions(models: Iterable[ReadyRecord | None], *stores: Store | None) -> list[str]:
    """A sentence for each cohort in these stores that one of the models learned from."""
    entries = [entry for store in stores if store for entry in store.manifest.recordings]
    cautions = []
    for model in filter(None, models):
        for cohort in model.trained_on:
            if nights := sum(_is_from(entry, cohort) for entry in entries):
                cautions.append(
                    f"{model.name} was trained on {cohort}, to which the names of "
                    f"{counted(nights, 'night')} here point. It may have seen them, so its scores "
                    "and those of a stager that uses it may be too high."
                )
    return list(dict.fromkeys(cautions))


def _is_from(entry: Recording, cohort: str) -> bool:
    file = entry.source.get("file") or entry.recording
    recognised = recognise(Path(file))[0]
    if recognised and recognised.name.casefold() == cohort.casefold():
        return True
    named = re.compile(rf"(?<![a-z]){re.escape(cohort)}(?![a-z])", re.IGNORECASE)
    return bool(named.search(f"{file} {entry.subject}"))
