"""The table of epochs that every head is fitted to and applied to."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from raysleep.data.store import Night
from raysleep.data.thinning import STRETCH, choose_stretches
from raysleep.errors import UserError
from raysleep.heads.context import REACH, DenseTimeline
from raysleep.heads.features import Feature
from raysleep.stages import ALL_STAGES, UNSCORED

VALUES = "values"
"""The name of the feature in a table that has only one."""
NIGHT_SPAN = 2**24
"""The places that are set aside for each night: far more than any has epochs."""


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """A row for each epoch, night after night. A selection of rows shares the features' memory."""

    features: Mapping[str, np.ndarray]
    """By name. Read them through `column`, which picks this table's rows."""
    rows: np.ndarray
    stage: np.ndarray
    """UNSCORED for any stage outside the task. Such epochs still serve as context."""
    subject: np.ndarray
    position: np.ndarray
    """Increasing places in epochs. Each night has a `NIGHT_SPAN` of its own."""

    @classmethod
    def of(
        cls,
        night: Night,
        features: Mapping[str, Feature],
        stages: Sequence[int] = ALL_STAGES,
        rows: np.ndarray | None = None,
    ) -> "FeatureTable":
        """The table of a night's epochs, or of those with the increasing indices `rows`."""
        rows = np.arange(len(night.epoch)) if rows is None else rows
        columns = {name: feature(night, rows) for name, feature in features.items()}
        if not all(np.isfinite(values).all() for values in columns.values()):
            raise UserError(f"The features or embeddings of {night.recording} are not finite.")
        stage = only_stages(night.stage[rows], stages)
        subject = np.full(len(rows), night.subject, object)
        return cls(columns, np.arange(len(rows)), stage, subject, night.epoch[rows].astype(int))

    @classmethod
    def unordered(
        cls, values: np.ndarray, stage: np.ndarray, subject: np.ndarray
    ) -> "FeatureTable":
        """A table with one feature, of epochs that are not each other's neighbours."""
        rows = np.arange(len(stage))
        return cls({VALUES: values}, rows, stage, subject, rows * (REACH + 1))

    @classmethod
    def join(cls, tables: Sequence["FeatureTable"]) -> "FeatureTable":
        positions, start = [], 0
        for table in tables:
            positions.append(table.position + start)
            start = (positions[-1][-1] // NIGHT_SPAN + 1) * NIGHT_SPAN
        stage = np.concatenate([table.stage for table in tables])
        return cls(
            {
                name: np.concatenate([table.column(name) for table in tables])
                for name in tables[0].features
            },
            np.arange(len(stage)),
            stage,
            np.concatenate([table.subject for table in tables]),
            np.concatenate(positions),
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def scored(self) -> np.ndarray:
        return self.stage != UNSCORED

    @property
    def subjects(self) -> list[str]:
        """Those with a scored epoch."""
        return sorted(set(self.subject[self.scored]))

    @property
    def starts(self) -> np.ndarray:
        """True where an unbroken run of epochs begins: at a night's start, and after a gap."""
        return np.diff(self.position, prepend=self.position[0] - 2) != 1

    @property
    def values(self) -> np.ndarray:
        """The feature of a table that has only one."""
        return self.column(VALUES)

    def column(self, name: str) -> np.ndarray:
        values = self.features[name]
        return values if len(values) == len(self) else values[self.rows]

    @cached_property
    def timeline(self) -> DenseTimeline:
        return DenseTimeline(self.position)

    def on_timeline(self, names: Iterable[str]) -> dict[str, Tensor]:
        """These features as a head reads them: a row for every place in time, gaps included."""
        return {name: self.timeline.spread(torch.from_numpy(self.column(name))) for name in names}

    @cached_property
    def nights(self) -> Tensor:
        """`(length,)`: the number of the night at each place of the table's timeline."""
        numbers = np.unique(self.position // NIGHT_SPAN, return_inverse=True)[1]
        return self.timeline.spread(torch.from_numpy(numbers)[:, None])[:, 0]

    def take(self, wanted: np.ndarray) -> "FeatureTable":
        """The rows of a mask, or of increasing indices."""
        return FeatureTable(
            self.features,
            self.rows[wanted],
            self.stage[wanted],
            self.subject[wanted],
            self.position[wanted],
        )

    def with_column(self, name: str, values: np.ndarray) -> "FeatureTable":
        column = np.zeros((self.rows[-1] + 1, *values.shape[1:]), values.dtype)
        column[self.rows] = values
        return replace(self, features={**self.features, name: column})

    def thinned(
        self, limit: int, rng: np.random.Generator, last: Collection[str] = ()
    ) -> "FeatureTable":
        """About `limit` rows at most: the same share of as many subjects as fit, `last` last."""
        if len(self) <= limit:
            return self
        subjects = sorted(rng.permutation(self.subjects), key=last.__contains__)
        subjects = subjects[: max(1, limit // STRETCH)]
        each = [np.flatnonzero(self.subject == subject) for subject in subjects]
        share = limit / sum(map(len, each))
        kept = [rows[choose_stretches(self.stage[rows], rng, share)] for rows in each]
        return self.take(np.sort(np.concatenate(kept)))


def only_stages(stage: np.ndarray, stages: Sequence[int]) -> np.ndarray:
    """Stage codes, with UNSCORED in place of those that are not among `stages`."""
    return np.where(np.isin(stage, stages), stage, UNSCORED).astype(np.int64)
