"""What a table's YAML file may say. docs/papers.md describes each key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from raysleep.data.manifest import Preprocessing
from raysleep.data.splits import SplitSettings
from raysleep.errors import UserError, unknown
from raysleep.settings import Count, Positive, Settings, validate
from raysleep.training.recipe import Recipe

Figures = tuple[float | None, ...]
"""A paper's figures for one row, in the order of the table's `figures`."""
Variation = dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]]
"""Values by dotted key. A row is run once for every combination of them."""


class Labels(Settings):
    """Which labels a head gets. With any limit, it gets no validation labels either."""

    subjects: Positive | Literal["all"] = "all"
    """A value below 1 is a share of the store's scored subjects. Any other is a count."""
    samples: Count | Literal["all"] = "all"
    """How many of those subjects' epochs are labelled."""
    apart: bool = False
    """Whether the labelled subjects are left out of pretraining."""

    @property
    def are_few(self) -> bool:
        return self.subjects != "all" or self.samples != "all"


class Layer(Settings):
    """Changes to what a row runs. The paper's come first, then the table's, then the row's."""

    recipe: dict[str, Any] = Field(default_factory=dict)
    """By dotted key. Giving `steps` here ends a budget in `passes`."""
    augment: tuple[str, ...] | dict[str, float] | None = None
    """The chain, from the table's `augmentations`: their names, or their probabilities."""
    passes: Positive | None = None
    protocol: str | None = None
    """Naming one drops the earlier changes to `head`."""
    head: dict[str, Any] = Field(default_factory=dict)
    labels: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def of_dotted(cls, changes: Mapping[str, Any]) -> "Layer":
        """A layer from keys such as `head.lr`. A recipe's key needs no `recipe.` before it."""
        values: dict[str, Any] = {"recipe": {}, "head": {}, "labels": {}}
        for key, value in changes.items():
            first, _, rest = key.partition(".")
            if key == "seed":
                raise UserError("A table sets each cell's seed. Use --seed, or the key 'seeds'.")
            if first in Recipe.model_fields:
                values["recipe"][key] = value
            elif first in ("recipe", "head", "labels") and rest:
                values[first][rest] = value
            elif key in ("augment", "passes", "protocol"):
                values[key] = value
            else:
                known = {*Recipe.model_fields, *DESIGN_KEYS, "augment", "passes", "protocol"}
                raise unknown("key", key, {*known, "head.KEY", "labels.KEY"})
        return validate(Layer, values)


class RowSpec(Layer):
    system: str | None = None
    """A supervised system, which replaces the recipe and the protocol."""
    baseline: Literal["untrained", "band_power"] | None = None
    not_run: str | None = None
    """Why this row of the paper's table cannot be run."""
    paper: Figures | dict[str, Figures] = ()
    """By cohort. A plain list is for the first."""
    cohorts: dict[str, Layer] = Field(default_factory=dict)
    vary: Variation = Field(default_factory=dict)
    against: str | None = None
    """The row that this one is compared with, if not the table's."""


class PaperCohort(Layer):
    """A dataset of the paper, with what its protocol changes for it."""

    title: str
    prepare: str | None = None
    """The command that makes its store."""
    channels: Count | None = None
    preprocessing: Preprocessing | None = None
    folds: Annotated[int, Field(ge=2)] | None = None
    split: SplitSettings | None = None


class TableSpec(Layer):
    version: Literal[1] = 1
    title: str
    citation: str = ""
    also: tuple[str, ...] = ()
    """The numbers of the paper's other tables that this one covers."""
    cohorts: dict[str, PaperCohort] = Field(default_factory=dict)
    folds: Annotated[int, Field(ge=2)] | None = None
    split: SplitSettings = SplitSettings()
    """Its `seed` also deals the folds."""
    seeds: Annotated[int, Field(ge=1, le=100)] = 1
    rotate: bool = False
    """Without `folds`, whether each seed tests other subjects."""
    max_epochs: Annotated[int, Field(ge=50)] = 1_000_000
    external: bool = False
    """Whether the folds vote on a second store, instead of being tested on their own."""
    maps: tuple[str, ...] = ()
    plots: tuple[Literal["confusions", "pretraining"], ...] = ()
    augmentations: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The settings of those that `augment` names."""
    figures: tuple[str, ...] = ("accuracy", "macro_f1")
    percent: bool = True
    """Whether the paper gives accuracy and macro-F1 in per cent."""
    against: str | None = None
    vary: Variation = Field(default_factory=dict)
    rows: Annotated[dict[str, RowSpec], Field(min_length=1)]
    differences: tuple[str, ...] = ()
    """Each way in which our protocol differs from the paper's, as a sentence."""

    @property
    def measures_latent_space(self) -> bool:
        """Whether it draws maps, or has figures other than agreement with the scorer."""
        agreement = ("accuracy", "macro_f1", "kappa", "f1_")
        return bool(self.maps) or any(not name.startswith(agreement) for name in self.figures)


DESIGN_KEYS = ("folds", "split", "seeds", "rotate", "max_epochs", "against")
"""The keys of a table that `--set` changes in the table itself, and not in each row."""
