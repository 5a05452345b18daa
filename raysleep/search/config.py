"""The arguments of `run_search` and `pretrain` that a resumed run takes up again."""

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from pydantic import Field

from raysleep.data.combined import Stores, given_stores
from raysleep.errors import UserError
from raysleep.io.locations import Where
from raysleep.results.folder import SearchFolder
from raysleep.results.resuming import StoredArguments
from raysleep.search.space.dotted_keys import lookup
from raysleep.search.space.loading import load_space, parse_assignments, resolve_space
from raysleep.search.space.spaces import Space
from raysleep.search.warm_start import WarmStart
from raysleep.settings import Count, NonNegative, names_of, validate
from raysleep.training.precision import Precision

Changes = Mapping[str, Any] | Sequence[str]
"""Values by dotted key, or the command line's `KEY=VALUE` strings."""
Duration = str | float | timedelta

CUSTOM = "custom"
"""The name of a space that was given as a dict."""
FIRST_RELEASE = {
    "split.cover_stages": False,
    "probe.folds": 1,
    "noise_aware": False,
    "objective": "probe",
}
"""How a search whose stored space lacks these keys was split, scored and steered."""
SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


class SearchConfig(StoredArguments):
    """What `search.json` keeps as its `request`. None means that an argument was not given."""

    CUMULATIVE = ("assignments",)

    space: str
    space_values: dict[str, Any] | None = None
    """The content of the space named CUSTOM."""
    data: str | tuple[str, ...] | None = None
    """Several stores are combined into one by `set_up`, and the run keeps that one."""
    quick: bool | None = None
    trials: int | None = None
    max_steps: int | None = None
    seed: int | None = None
    stages: str | None = None
    promote: int | None = None
    ready: tuple[str, ...] | None = None
    assignments: tuple[str, ...] | None = None
    warm_start: WarmStart | None = None
    workers_per_trial: Count | None = None
    cpus_per_worker: Count | None = None
    gpus_per_worker: NonNegative | None = None
    precision: Precision | None = None
    """What `auto` came to when the run began. No caller gives it."""
    resumed_space: dict[str, Any] | None = Field(default=None, exclude=True)
    """What a shipped space was when the search began. A later release may ship another."""

    @classmethod
    def of(cls, space: Where | Mapping[str, Any], **arguments: Any) -> "SearchConfig":
        """Check a public function's arguments, and keep those that are fields, as JSON can."""
        values = {name: arguments.get(name) for name in cls.model_fields}
        values["warm_start"] = None  # `warmed_by` reads it, once the workspace is known.
        values["quick"] = arguments.get("quick") or None
        values["assignments"] = _assignments(arguments.get("set"))
        ready = arguments.get("ready") or None
        values["ready"] = [ready] if isinstance(ready, str) else ready
        data, stages = arguments.get("data"), arguments.get("stages")
        if isinstance(space, Mapping):
            values["space"] = CUSTOM
            values["space_values"] = json.loads(_as_json("The space", space))
        else:
            values["space"] = _as_path("space", space)
        if isinstance(data, list | tuple):
            stores = tuple(_as_path("data", one) for one in data)
            values["data"] = stores[0] if len(stores) == 1 else stores or ""
        elif data is not None:
            values["data"] = _as_path("data", data)
        if stages is not None:
            values["stages"] = ",".join(names_of(stages))
        return validate(cls, values)

    def resuming(self, request: Mapping[str, Any], space: Mapping[str, Any]) -> "SearchConfig":
        """This configuration over a stored `request`, with the split and score of its `space`."""
        kept = tuple(
            f"{key}={json.dumps(value)}"
            for key, value in FIRST_RELEASE.items()
            if lookup(space, key) in (None, value)
        )
        stored = (*kept, *(request.get("assignments") or ()))
        return self.over({**request, "assignments": stored or None})

    @property
    def space_name(self) -> str:
        return Path(self.space).stem

    @property
    def store(self) -> Stores | None:
        """The store or stores to search, or None for simulated nights."""
        if self.data == "":
            raise UserError(
                "--data is empty. Give a store, or leave it out to use simulated nights."
            )
        return given_stores(self.data)

    @property
    def is_quick(self) -> bool:
        """A run without a store is always quick."""
        return bool(self.quick) or self.store is None

    def warmed_by(self, earlier: SearchFolder, is_resumed: bool = False) -> "SearchConfig":
        """This configuration, with an earlier search's findings as starting points."""
        if is_resumed:
            raise UserError("This search began without --warm-start, so leave it out.")

        return self.model_copy(update={"warm_start": WarmStart.read(earlier, self.load_space())})

    @property
    def changes(self) -> dict[str, Any]:
        """By dotted key: `--set`, and the flags that stand for a space's keys."""
        flags = {
            "trials": self.trials,
            "steps": self.max_steps,
            "seed": self.seed,
            "promote": self.promote,
        }
        given = {key: value for key, value in flags.items() if value is not None}
        return parse_assignments(self.assignments or ()) | given

    def load_space(self) -> Space:
        """The space, with `--quick`, `--set` and the flags that stand for its keys applied."""
        if self.resumed_space is not None:
            return Space(**self.resumed_space)
        if self.space == CUSTOM and self.space_values is not None:
            space = resolve_space(dict(self.space_values), self.changes, self.is_quick)
        else:
            space = load_space(self.space, self.changes, quick=self.is_quick)
        if self.precision:
            space = space.with_precision(self.precision)
        return self.warm_start.apply(space) if self.warm_start else space


def parse_duration(flag: str, duration: Duration | None) -> float | None:
    """Seconds, from a number of them, a `timedelta`, or text such as `90s`, `20m` or `1.5h`.

    Example:
        >>> parse_duration("--time-budget", "1.5h")
        5400.0
    """
    if duration is None:
        return None
    if isinstance(duration, timedelta):
        duration = duration.total_seconds()
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(s|m|h|d|)(ec|in)?\s*", str(duration).lower())
    if not match or not 0 < float(match[1]) < math.inf:
        raise UserError(f"{flag} is '{duration}'. Give a time such as 90s, 20m, 1.5h or 2d.")
    return float(match[1]) * SECONDS_PER_UNIT[match[2]]


def _assignments(changes: Changes | None) -> tuple[str, ...] | None:
    if not changes:
        return None
    if isinstance(changes, Mapping):  # JSON is also YAML, which is what `--set` takes.
        return tuple(f"{key}={_as_json(repr(key), value)}" for key, value in changes.items())
    return (changes,) if isinstance(changes, str) else tuple(changes)


def _as_path(argument: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise UserError(f"'{argument}' is {value!r:.60}. Give a name, a path or a URI.")
    return str(os.fspath(value))


def _as_json(what: str, value: Any) -> str:
    try:
        return json.dumps(value, default=_plain, ensure_ascii=False, allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise UserError(
            f"{what} cannot be stored with the run: {error}. "
            "Use numbers, text, lists and dicts only."
        ) from None


def _plain(value: Any) -> Any:
    """What JSON should write for the other types that a notebook is likely to hold."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers.
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
