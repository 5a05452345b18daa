"""What a space searches: ranges, lists of values, and named options with dimensions inside."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from raysleep.errors import UserError, unknown

RANGES = ("uniform", "loguniform", "integer", "loginteger")

Params = dict[str, Any]
"""A value for each dimension that applies; for options, the name of one."""


@dataclass(frozen=True)
class Range:
    kind: str
    low: float
    high: float

    @property
    def is_integer(self) -> bool:
        return self.kind.endswith("integer")


@dataclass(frozen=True)
class Values:
    values: tuple[Any, ...]

    def inside(self, value: Any) -> "Dimensions":
        """The dimensions that apply only with this value."""
        return {}


@dataclass(frozen=True)
class Option:
    changes: dict[str, Any]
    search: "Dimensions"


@dataclass(frozen=True)
class OptionGroup(Values):
    """Its values are the names of its options."""

    options: dict[str, Option]

    def inside(self, value: Any) -> "Dimensions":
        return self.options[value].search


Dimension = Range | Values
Dimensions = dict[str, Dimension]


def is_dimension(value: Any) -> bool:
    """Whether a `--set` value is a dimension. There a bare list is a plain value."""
    return isinstance(value, dict) and len(value) == 1 and set(value) <= {*RANGES, "choice"}


def parse_dimensions(search: Any) -> Dimensions:
    if not isinstance(search, Mapping):
        raise UserError(f"'search' is {search!r:.60}: it should map keys to ranges or lists.")
    return {key: _dimension(key, value) for key, value in search.items()}


def _dimension(key: str, value: Any) -> Dimension:
    if isinstance(value, list):
        value = {"choice": value}
    if not isinstance(value, dict) or len(value) != 1:
        raise UserError(
            f"'search.{key}' is {value!r:.60}. Give a list of values, or one range "
            "such as {uniform: [0, 1]}. A fixed value belongs under 'recipe'."
        )
    ((kind, body),) = value.items()
    if kind == "options" and isinstance(body, dict) and body:
        options = {name: _option(f"{key}.{name}", option) for name, option in body.items()}
        return OptionGroup(tuple(options), options)
    if kind == "choice" and isinstance(body, list) and body:
        return Values(tuple(body))
    if kind in ("options", "choice"):
        raise UserError(f"'search.{key}' offers nothing to choose from. List at least one value.")
    if kind not in RANGES:
        raise UserError(f"'search.{key}': {unknown('range', kind, [*RANGES, 'choice', 'options'])}")
    return _range(key, kind, body)


def _range(key: str, kind: str, ends: Any) -> Range:
    numbers = (int,) if kind.endswith("integer") else (int, float)
    if not (isinstance(ends, list) and len(ends) == 2 and all(type(e) in numbers for e in ends)):
        wanted = "whole numbers" if len(numbers) == 1 else "numbers, with decimal points"
        raise UserError(f"'search.{key}' is {ends!r:.60}: {kind} takes [low, high], two {wanted}.")
    low, high = ends
    if not (low < high and math.isfinite(high - low)):
        raise UserError(f"'search.{key}' is {ends}: the low end must lie below the high end.")
    if kind.startswith("log") and low <= 0:
        raise UserError(f"'search.{key}' is {ends}: a {kind} range must lie above zero.")
    return Range(kind, low, high)


def _option(key: str, option: Any) -> Option:
    option = {} if option is None else option
    if not isinstance(option, dict) or not isinstance(option.get("set", {}), dict):
        raise UserError(f"The option '{key}' should hold 'set', 'search' or both, each with keys.")
    for name in option.keys() - {"set", "search"}:
        raise UserError(f"In the option '{key}': {unknown('key', name, ['set', 'search'])}")
    return Option(option.get("set", {}), parse_dimensions(option.get("search", {})))


def every(dimensions: Dimensions) -> Iterator[tuple[str, Dimension]]:
    """All dimensions, those inside options too."""
    for key, dimension in dimensions.items():
        yield key, dimension
        if isinstance(dimension, OptionGroup):
            for option in dimension.options.values():
                yield from every(option.search)


def active(dimensions: Dimensions, point: Params) -> Iterator[tuple[str, Dimension]]:
    """The dimensions that apply at `point`. Where it names no option, the first holds."""
    for key, dimension in dimensions.items():
        yield key, dimension
        if isinstance(dimension, OptionGroup):
            yield from active(dimension.inside(chosen(key, dimension, point)), point)


def chosen(key: str, dimension: OptionGroup, point: Params) -> str:
    name = str(point.get(key, dimension.values[0]))
    if name not in dimension.options:
        raise unknown(key, name, dimension.options)
    return name


def cells(dimensions: Dimensions, limit: int) -> list[Params]:
    """Every combination, the first dimension changing slowest."""
    axes = [_axis(key, dimension, limit) for key, dimension in dimensions.items()]
    if math.prod(map(len, axes)) > limit:
        raise UserError(f"The grid has more than {limit:,} cells. Use `strategy: hyperopt`.")
    return [
        {key: value for part in parts for key, value in part.items()}
        for parts in itertools.product(*axes)
    ]


def _axis(key: str, dimension: Dimension, limit: int) -> list[Params]:
    if isinstance(dimension, Range):
        raise UserError(f"'search.{key}' is a range, which a grid cannot cover. List its values.")
    return [
        {key: value, **cell}
        for value in dimension.values
        for cell in cells(dimension.inside(value), limit)
    ]


def extremes(dimensions: Dimensions) -> Iterator[Params]:
    """Points that try each listed value, option and end of a range, one at a time."""
    for key, dimension in dimensions.items():
        if isinstance(dimension, Range):
            yield from ({key: dimension.low}, {key: dimension.high})
            continue
        for value in dimension.values:
            yield from ({key: value, **point} for point in [{}, *extremes(dimension.inside(value))])


def draw_point(dimensions: Dimensions, rng: np.random.Generator, at_middle: bool = False) -> Params:
    """A point with random choices. A range gives a uniform draw to three places, or its middle."""
    point: Params = {}
    for key, dimension in dimensions.items():
        if isinstance(dimension, Range):
            low, high = dimension.low, dimension.high
            value = (low + high) / 2 if at_middle else round(rng.uniform(low, high), 3)
            point[key] = round(value) if dimension.is_integer else value
        else:
            point[key] = dimension.values[rng.integers(len(dimension.values))]
            point |= draw_point(dimension.inside(point[key]), rng, at_middle)
    return point
