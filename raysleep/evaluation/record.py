"""`evaluation.json`: everything that an evaluation found. Reading it needs no torch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from pydantic import Field

from raysleep import agreement
from raysleep.data.splits import Split
from raysleep.errors import UserError
from raysleep.evaluation.metrics.statistics import (
    FEWEST_SUBJECTS,
    Comparison,
    Interval,
    compare,
    interval_of,
)
from raysleep.io.documents import read_record
from raysleep.io.locations import Location
from raysleep.settings import Settings
from raysleep.stages import STAGES

MEASURES = {
    "macro_f1": agreement.macro_f1,
    "accuracy": agreement.accuracy,
    "kappa": agreement.kappa,
}
SCORE_COLUMNS = dict.fromkeys(["macro_f1", "low", "high", "accuracy", "kappa"], pl.Float64)
BY_STAGE = {"precision": agreement.precision, "recall": agreement.recall, "f1": agreement.f1}


class Scores(Settings):
    """One condition's scores on one set of subjects."""

    macro_f1: float
    accuracy: float
    kappa: float
    intervals: dict[str, Interval | None]
    stages: dict[str, dict[str, float]]
    """Precision, recall and F1 of each stage that is present."""
    people: dict[str, dict[str, float]]
    confusions: dict[str, list[list[int]]]
    """By subject, so that any two evaluations can be compared later."""

    @classmethod
    def of(cls, confusions: Mapping[str, np.ndarray]) -> "Scores":
        each = np.stack(list(confusions.values()))
        total = each.sum(axis=0)

        def measured(matrix: np.ndarray) -> dict[str, Any]:
            return {name: float(measure(matrix)) for name, measure in MEASURES.items()}

        return cls(
            **measured(total),
            intervals={name: interval_of(measure, each) for name, measure in MEASURES.items()},
            stages={
                STAGES[code]: {
                    name: float(measure(total)[code]) for name, measure in BY_STAGE.items()
                }
                for code in np.flatnonzero(total.sum(axis=1))
            },
            people={subject: measured(matrix) for subject, matrix in confusions.items()},
            confusions={subject: matrix.tolist() for subject, matrix in confusions.items()},
        )

    @property
    def confusion(self) -> np.ndarray:
        return np.sum(list(self.confusions.values()), axis=0)

    @property
    def interval(self) -> Interval | None:
        """That of macro-F1. Earlier releases stored one for too few subjects as well."""
        return self.intervals["macro_f1"] if len(self.people) >= FEWEST_SUBJECTS else None

    @property
    def row(self) -> dict[str, float | None]:
        """The columns of SCORE_COLUMNS. `low` and `high` are macro-F1's 95% interval."""
        low, high = self.interval or (None, None)
        values = (self.macro_f1, low, high, self.accuracy, self.kappa)
        return dict(zip(SCORE_COLUMNS, values, strict=True))

    @property
    def headline(self) -> str:
        span = self.interval
        if span is None:
            return f"{self.macro_f1:.3f}"
        return f"{self.macro_f1:.3f} ({span[0]:.3f} to {span[1]:.3f})"


def compare_scores(ours: Scores, theirs: Scores) -> Comparison:
    """Compare two encoders' scores on the same subjects."""
    subjects = sorted(ours.confusions)
    if sorted(theirs.confusions) != subjects:
        raise UserError("These results are on different subjects, so they cannot be paired.")
    one, other = (np.array([[s.confusions[name]] for name in subjects]) for s in (ours, theirs))
    return compare(one, other)


def compare_with_others(scores: Mapping[str, Scores], own: str) -> dict[str, Comparison]:
    """The scores of the name `own` against those of every other name."""
    return {name: compare_scores(scores[own], scores[name]) for name in scores if name != own}


class LatentSpace(Settings):
    metrics: dict[str, float]
    stages: list[int]
    maps: dict[str, list[tuple[float, float]]]
    """Each projection's place for every sampled epoch."""


class Draw(Settings):
    """One condition's test score with one draw of a few labels."""

    people: int
    budget: float
    """As asked for: a number of labels, or up to 1 a share of them."""
    samples: int
    draw: int
    arm: str
    """The condition's name."""
    macro_f1: float


class Evaluation(Settings):
    """The content of `evaluation.json`."""

    id: str
    source: str
    """The model that was evaluated."""
    protocols: dict[str, dict[str, Any]]
    """By name. The first is the condition `model`. The others keep their own names."""
    store: str
    fingerprint: str
    simulated: bool
    stages: tuple[str, ...]
    splits: tuple[Split, ...]
    """One, or one a fold."""
    parts: dict[str, dict[str, Scores]]
    """By `validation`, `test` or `external`, and then by condition."""
    comparisons: dict[str, dict[str, Comparison]]
    """By part: `model` against each other condition."""
    missing_stages: dict[str, list[str]]
    latent: LatentSpace | None = None
    label_efficiency: list[Draw] = Field(default_factory=list)
    max_epochs: int | None = None
    """The limit on the epochs that heads learned from, if the store was large enough to meet it."""
    cautions: list[str] = Field(default_factory=list)
    """Why the test scores may flatter the model."""


def read_evaluation(folder: Location) -> Evaluation:
    """Read the `evaluation.json` in `folder`."""
    return read_record(folder / "evaluation.json", "evaluation", Evaluation)


def read_predictions(folder: Location) -> pl.DataFrame:
    """A row per tested epoch: `part`, `subject`, `recording`, `epoch`, `stage`, `predicted`."""
    return pl.read_parquet((folder / "predictions.parquet").read())
