"""Scoring saved encoders subject by subject, and the file that keeps each one's confusions."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from raysleep.agreement import Tally
from raysleep.heads.features import Embedding
from raysleep.io.documents import read_document, write_document
from raysleep.io.locations import Location
from raysleep.runtime.pool import WorkerPool
from raysleep.search.tune.objective import NightObjective
from raysleep.training.loop import Diverged
from raysleep.training.pretrained import Pretrained

FILE = "subjects.json"


def score_encoders(
    folders: Sequence[Location], objective: NightObjective, pool: WorkerPool, are_finalists: bool
) -> dict[Location, str]:
    """Score those that have not been, on the workers. Returns the reasons of failures."""
    waiting = [folder for folder in folders if not (folder / FILE).exists()]
    count = min(len(waiting), max(1, pool.capacity.room))
    score = partial(_score, objective, are_finalists)
    tasks = [pool.submit(partial(score, waiting[first::count])) for first in range(count)]
    return {folder: reason for task in tasks for folder, reason in task.result().items()}


def _score(
    objective: NightObjective,
    are_finalists: bool,
    folders: Sequence[Location],
    device: torch.device,
) -> dict[Location, str]:
    failures = {}
    for folder in folders:
        saved = Pretrained.load_finalist(folder) if are_finalists else Pretrained.load(folder)
        recipe = saved.card.recipe
        embedding = Embedding(
            saved.encoder.to(device), recipe.normalisation, folder=saved.embeddings
        )
        try:
            # Each fresh seed draws its own labelled subjects, so their luck counts as the seeds'.
            tally, health = objective.tally(embedding, recipe.seed if are_finalists else 0)
        except Diverged as error:
            failures[folder] = str(error)
            continue
        confusions = {subject: matrix.tolist() for subject, matrix in tally.items()}
        write_document(folder / FILE, "subjects", {"confusions": confusions, "health": health})
    return failures


def read_validation(folder: Location) -> tuple[Tally, dict[str, float]]:
    """An encoder's confusions by subject, and its embeddings' health."""
    if (folder / FILE).exists():
        body = read_document(folder / FILE, "subjects")
    else:  # Version 0.3 scored the validation subjects alone.
        body = read_document(folder / "validation.json", "validation")
        body["confusions"] = body["scores"]["confusions"]
    return Tally({name: np.array(own) for name, own in body["confusions"].items()}), body["health"]
