"""A space: a recipe, dimensions over its dotted keys, and the budget for searching them."""

import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from raysleep.data.splits import SplitSettings
from raysleep.errors import UserError, unknown
from raysleep.results.records import Parameter, Value
from raysleep.search.space import dimensions as dims
from raysleep.search.space.dimensions import Dimensions, OptionGroup, Params, Range
from raysleep.search.space.dotted_keys import changed, lookup, parts
from raysleep.settings import Count, Positive, Settings
from raysleep.training.assembly import make_recipe
from raysleep.training.compute import step_flops
from raysleep.training.precision import Precision
from raysleep.training.recipe import MAX_STEPS, Recipe

MAX_TRIALS = 10_000
TRIALS_PER_REPEAT = 12
MAX_REPEATS = 16


class ProbeSettings(Settings):
    """How a trial is scored."""

    train: Annotated[int, Field(ge=32)] = 10_000
    """The most epochs that are taken from the training subjects."""
    validation: Annotated[int, Field(ge=32)] = 10_000
    """The most epochs that are taken from the validation subjects."""
    folds: Annotated[int, Field(ge=1, le=100)] = 3
    """The probe is cross-validated over all of those subjects in this many folds. With 1, it is
    fitted on the training subjects and scored on the validation subjects."""
    labelled: Count = 2
    """The encoder's gain is measured with the labels of so many subjects."""


class Space(Settings):
    version: Literal[1] = 1
    description: str = ""
    recipe: dict[str, Any] = Field(default_factory=dict)
    search: dict[str, Any] = Field(default_factory=dict)
    start: tuple[dict[str, Any], ...] = ()
    """Points to try first. The first of them is the control."""
    sums: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    focus: tuple[str, ...] = ()
    strategy: Literal["hyperopt", "random", "grid", "population"] = "hyperopt"
    trials: Annotated[int, Field(ge=1, le=MAX_TRIALS)] | None = None
    seeds: Annotated[int, Field(ge=1, le=100)] = 1
    rungs: Annotated[int, Field(ge=1, le=8)] = 3
    reduction: Annotated[int, Field(ge=2, le=16)] = 3
    noise_aware: bool = True
    """Repeat the leaders on fresh seeds, and choose them by their estimated means."""
    equal: Literal["steps", "compute"] = "steps"
    """What every trial has as much of as the control."""
    passes: Positive | None = None
    """The control's budget in passes over the training epochs, in place of its `steps`."""
    generations: Annotated[int, Field(ge=2, le=100)] = 5
    """How often a population is scored. Each time but the last, its worst are replaced."""
    objective: Literal["probe", "gain"] = "probe"
    """A trial's score: a probe's on the embedding, or the stager's with it and few labels."""
    race_within: str | None = None
    """A group of options. Trials are stopped early only against others of the same option."""
    probe: ProbeSettings = ProbeSettings()
    split: SplitSettings = SplitSettings()
    promote: Annotated[int, Field(ge=0)] = 3
    confirmations: Count = 3
    """Fresh seeds on which each finalist is retrained."""
    small: bool = False
    """Encoders and methods default to their small sizes, as under `--quick`."""
    fixed: dict[str, Any] = Field(default_factory=dict)
    """Changes made last, over every option: where `--set` puts a recipe's keys."""
    quick: dict[str, Any] = Field(default_factory=dict)

    @cached_property
    def dimensions(self) -> Dimensions:
        return dims.parse_dimensions(self.search)

    def values_at(self, point: Params, repeat: int = 0) -> dict[str, Any]:
        """The recipe's plain values at `point`, not yet checked."""
        values, searched = self.recipe, {}
        for key, dimension in dims.active(self.dimensions, point):
            if isinstance(dimension, OptionGroup):
                option = dimension.options[dims.chosen(key, dimension, point)]
                values = changed(values, option.changes)
            elif key in point:
                searched[key] = point[key]
        # An encoder or method is named before its settings are given, as naming it clears them.
        changes = {**searched, **self.fixed}
        order = sorted(changes, key=lambda key: len(parts(key.removesuffix(".name"))))
        values = changed(values, {key: changes[key] for key in order})
        return {**values, "seed": values.get("seed", 0) + repeat} if repeat else values

    def recipe_at(self, point: Params, repeat: int = 0) -> Recipe:
        """The recipe at `point`, with the control's steps. `budgeted` gives it its own."""
        return make_recipe(self.values_at(point, repeat), quick=self.small)

    def budgeted(self, recipe: Recipe) -> tuple[Recipe, tuple[int, ...]]:
        """`recipe` with the steps that a trial of it gets, and its own step at each rung."""
        if self.equal == "steps":
            return recipe, self.rung_steps
        pace = self._control_flops / max(1, step_flops(recipe))
        rungs = [0]
        for steps in self.rung_steps:
            rungs.append(max(rungs[-1] + 1, round(steps * pace)))
        if rungs[-1] > MAX_STEPS:
            raise UserError(f"At equal compute this recipe would take over {MAX_STEPS:,} steps.")
        return recipe.model_copy(update={"steps": rungs[-1]}), tuple(rungs[1:])

    @cached_property
    def _control_flops(self) -> int:
        return max(1, step_flops(self.control))

    def with_passes_as_steps(self, epochs: int) -> "Space":
        """This space with `passes` over that many training epochs written as `steps`."""
        if self.passes is None:
            return self
        steps = math.ceil(self.passes * epochs / self.control.batch_size)
        fixed = {**self.fixed, "steps": steps}
        return Space(**{**self.model_dump(), "passes": None, "fixed": fixed})

    def with_precision(self, precision: Precision) -> "Space":
        """This space with `precision` wherever its recipe leaves that to `auto`."""
        values = self.model_dump()
        if self.recipe.get("precision", "auto") == "auto":
            values["recipe"]["precision"] = precision
        if self.fixed.get("precision") == "auto":
            values["fixed"]["precision"] = precision
        return Space(**values)

    def params_at(self, point: Params, recipe: Mapping[str, Any]) -> dict[str, Value]:
        """A trial's flat parameters. What `point` leaves open is read from its recipe."""
        params = {
            key: dims.chosen(key, dimension, point)
            if isinstance(dimension, OptionGroup)
            else flat(point[key] if key in point else lookup(recipe, key))
            for key, dimension in dims.active(self.dimensions, point)
        }
        for name, keys in self.sums.items():
            terms = [lookup(recipe, key) for key in keys]
            params[name] = round(sum(t for t in terms if isinstance(t, int | float)), 10)
        return {**params, "seed": recipe.get("seed", 0)} if self.seeds > 1 else params

    @cached_property
    def control(self) -> Recipe:
        """The recipe that finalists must beat: the first starting point, else the plain recipe."""
        return self.recipe_at(self.start[0] if self.start else {})

    @cached_property
    def planned(self) -> list[Params]:
        """The points known in advance, each once: the starting points, then a grid's cells."""
        grid = dims.cells(self.dimensions, MAX_TRIALS) if self.is_grid else []
        points: dict[str, Params] = {}
        for point in [*self.start, *grid]:
            points.setdefault(repr(self.recipe_at(point).model_dump()), point)
        return list(points.values())

    @property
    def races(self) -> list[str]:
        """The options within which trials race. There are none if all trials race together."""
        group = self.dimensions.get(self.race_within or "")
        return list(group.options) if isinstance(group, OptionGroup) else []

    def race_of(self, params: Mapping[str, Value]) -> Value:
        return params.get(self.race_within or "")

    @property
    def is_grid(self) -> bool:
        return self.strategy == "grid" or not self.dimensions

    @property
    def is_population(self) -> bool:
        return self.strategy == "population" and not self.is_grid

    @property
    def varies_untrained(self) -> bool:
        """Whether a trial may start from another untrained encoder than the control's."""
        varied = ("encoder", "method.name", "normalisation", "seed")
        return any(key == "method" or key.startswith(varied) for key in self.parameters)

    @property
    def trial_count(self) -> int:
        whole = len(self.planned) * self.seeds
        return min(whole, self.trials or whole) if self.is_grid else self.trials or 32

    @property
    def is_estimated(self) -> bool:
        """Whether leaders go by estimated means. Grids, populations and `seeds` go by scores."""
        return self.noise_aware and not (self.is_grid or self.is_population or self.seeds > 1)

    @property
    def repeat_count(self) -> int:
        """How many of the trials, the last ones, repeat a leader on a fresh seed."""
        if not self.is_estimated:
            return 0
        unplanned = self.trial_count - len(self.planned)
        count = min(self.trial_count // TRIALS_PER_REPEAT, unplanned, MAX_REPEATS)
        return count if count >= 2 else 0  # One repeat has no other to be compared with.

    @property
    def rung_steps(self) -> tuple[int, ...]:
        """The control's steps at which trials are scored. A grid or `seeds` stops none early."""
        steps = self.control.steps
        if self.is_population:
            ends = (steps * (done + 1) // self.generations for done in range(self.generations))
            return tuple(sorted({max(1, end) for end in ends}))
        rungs = 1 if self.is_grid or self.seeds > 1 else self.rungs
        return tuple(sorted({max(1, steps // self.reduction**k) for k in range(rungs)}))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's extent, over all the options in which it appears."""
        found: dict[str, Parameter] = {}
        for key, dimension in dims.every(self.dimensions):
            known: tuple[Any, ...] = found[key].values if key in found else ()
            if isinstance(dimension, Range):
                ends = [dimension.low, dimension.high, *(v for v in known if _is_number(v))]
                found[key] = Parameter(kind=dimension.kind, values=(min(ends), max(ends)))  # type: ignore[arg-type]
            else:
                values = dict.fromkeys([*known, *map(flat, dimension.values)])
                found[key] = Parameter(kind="choice", values=tuple(values))
        found |= {name: Parameter(kind="sum") for name in self.sums}
        if self.seeds > 1:
            seeds = range(self.control.seed, self.control.seed + self.seeds)
            found["seed"] = Parameter(kind="choice", values=tuple(seeds))
        return found

    def samples(self) -> list[Recipe]:
        """Recipes that between them try every listed value and both ends of every range.

        Making them checks the whole space.
        """
        if self.is_population:
            self._check_population()
        if self.race_within and not self.races:
            raise UserError(
                f"'race_within' is '{self.race_within}', which is no searched group of options."
            )
        for point in self.start:
            known = dict(dims.active(self.dimensions, point))
            for key in point.keys() - known.keys():
                raise UserError(f"In 'start': {unknown('searched key', key, known)}")
        points = [*self.planned, *([] if self.is_grid else dims.extremes(self.dimensions))]
        recipes = [self.control, *map(self.recipe_at, points)]
        if len({(recipe.steps, recipe.seed) for recipe in recipes}) > 1:
            raise UserError(
                "'steps' and 'seed' cannot be searched, or scores would not be comparable. "
                "Use --max-steps for the budget, and 'seeds' for repeats."
            )
        for key in set(self.focus) - self.parameters.keys():
            raise UserError(f"In 'focus': {unknown('parameter', key, self.parameters)}")
        dumps = [recipe.model_dump() for recipe in recipes]
        for name, keys in self.sums.items():
            for key in keys:
                if not any(_is_number(lookup(recipe, key)) for recipe in [*dumps, self.recipe]):
                    raise UserError(f"In 'sums.{name}': '{key}' is no number of the recipe.")
        return recipes

    def _check_population(self) -> None:
        for key, dimension in self.dimensions.items():
            is_probability = parts(key)[0] == "augmentations" and parts(key)[2:] == ["p"]
            is_uniform = isinstance(dimension, Range) and dimension.kind == "uniform"
            if not (is_probability and is_uniform):
                raise UserError(
                    f"'search.{key}' cannot change during training. A population searches only "
                    "augmentations' probabilities, each over a range such as {uniform: [0, 1]}."
                )
        if self.seeds > 1 or self.control.augmentation_schedule:
            raise UserError("A population takes neither 'seeds' nor an 'augmentation_schedule'.")


def flat(value: Any) -> Value:
    """A value as one cell of a table."""
    return value if isinstance(value, Value) else json.dumps(value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)
