"""Finding a space by name or path, and applying `--quick` and `--set` to it."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from raysleep.errors import UserError, unknown
from raysleep.io.locations import is_path
from raysleep.io.yaml_files import parse_yaml, read_yaml
from raysleep.search.space.dimensions import is_dimension, parse_dimensions
from raysleep.search.space.dotted_keys import changed, parts
from raysleep.search.space.spaces import Space
from raysleep.settings import validate
from raysleep.training.recipe import Recipe

QUICK: dict[str, Any] = {
    "small": True,
    "steps": 90,
    "passes": None,
    "batch_size": 64,
    "seeds": 1,
    "rungs": 2,
    "probe.train": 1500,
    "probe.validation": 1500,
    "promote": 1,
    "confirmations": 1,
}
"""What `--quick` means where a space's own `quick` is silent."""
QUICK_TRIALS = 8
SPACE_KEYS = Space.model_fields.keys() - {"recipe", "search", "fixed", "quick", "version"}


def shipped_spaces() -> dict[str, Path]:
    """They lie inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    inside = package / "search_spaces"
    folder = inside if inside.is_dir() else package.parent / "search_spaces"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_space(name: str) -> Path:
    shipped = shipped_spaces()
    if name in shipped:
        return shipped[name]
    path = Path(name).expanduser()
    if path.is_file():
        return path.resolve()
    if is_path(name) or path.suffix.lower() in (".yaml", ".yml", ".json"):
        raise UserError(f"The file {path.resolve()} does not exist.")
    raise unknown("space", name, shipped)


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (key.strip() and equals):
            raise UserError(f"--set {assignment} should be KEY=VALUE, as in optimiser.lr=3e-4.")
        changes[key.strip()] = parse_yaml(value, f"--set {key}")
    return changes


def load_space(
    name: str, changes: Mapping[str, Any] | None = None, *, quick: bool = False
) -> Space:
    """The checked space. A file that holds a bare recipe is a space of one point."""
    path = find_space(name)
    values = read_yaml(path)
    try:
        return resolve_space(values, changes or {}, quick)
    except UserError as error:
        raise UserError(f"{path.name}: {error}") from None


def resolve_space(values: dict[str, Any], changes: Mapping[str, Any], quick: bool) -> Space:
    if values.keys() & Recipe.model_fields.keys() and not values.keys() & {"recipe", "search"}:
        values = {"version": values.pop("version", 1), "recipe": values}
    space = validate(Space, {key: value for key, value in values.items() if value is not None})
    parse_dimensions(space.search)
    edited = space.model_dump(mode="json")
    if quick:
        _shrink(edited, space)
    for key, value in changes.items():
        _assign(edited, key.removeprefix("recipe."), value)
    space = validate(Space, {**edited, "quick": {}})
    space.samples()
    return space


def _shrink(values: dict[str, Any], space: Space) -> None:
    defaults = {**QUICK, **({} if space.is_grid else {"trials": QUICK_TRIALS})}
    for key, value in defaults.items():
        if key not in Recipe.model_fields:
            _assign(values, key, value)
        elif key not in space.parameters:  # Never above the space's own budget.
            own = values["recipe"].get(key)
            values["recipe"][key] = min(value, own) if isinstance(own, int) else value
    for key, value in space.quick.items():
        _assign(values, key.removeprefix("recipe."), value)


def _assign(space: dict[str, Any], key: str, value: Any) -> None:
    """Change a key of the space or its recipe. A plain value ends the search over that key."""
    head = parts(key)[0]
    if head in SPACE_KEYS:
        space.update(validate(Space, changed(space, {key: value})).model_dump(mode="json"))
    elif _narrow_options(space["search"], key, value):
        space["start"] = [point for point in space["start"] if _allows(value, point.get(key))]
    elif head not in Recipe.model_fields:
        raise unknown("key", head, {*SPACE_KEYS, *Recipe.model_fields, *space["search"]})
    elif is_dimension(value):
        space["fixed"].pop(key, None)
        places = [search for search in _searches(space["search"]) if key in search]
        for search in places or [space["search"]]:
            search[key] = copy.deepcopy(value)
    else:
        _unsearch(space, key)
        space["fixed"][key] = value
        if key == "steps":
            space["passes"] = None


def _searches(search: dict[str, Any]) -> list[dict[str, Any]]:
    """`search` and every `search` within its options."""
    options = [
        option
        for dimension in search.values()
        if isinstance(dimension, dict)
        for option in dimension.get("options", {}).values()
    ]
    return [search, *(s for o in options if o and "search" in o for s in _searches(o["search"]))]


def _narrow_options(search: dict[str, Any], key: str, value: Any) -> bool:
    """Keep only the named option or options, if `key` names a set of them."""
    found = [
        s[key] for s in _searches(search) if isinstance(s.get(key), dict) and "options" in s[key]
    ]
    for dimension in found:
        names = [str(name) for name in (value if isinstance(value, list) else [value])]
        for name in set(names) - dimension["options"].keys():
            raise unknown(key, name, dimension["options"])
        dimension["options"] = {name: dimension["options"][name] for name in names}
    return bool(found)


def _allows(names: Any, name: Any) -> bool:
    return name is None or str(name) in map(str, names if isinstance(names, list) else [names])


def _unsearch(space: dict[str, Any], key: str) -> None:
    def covered(other: str) -> bool:
        return other == key or (other.startswith(f"{key}.") and key not in ("encoder", "method"))

    for mapping in [*_searches(space["search"]), *space["start"], space["fixed"]]:
        for other in list(filter(covered, mapping)):
            del mapping[other]
    space["focus"] = [name for name in space["focus"] if not covered(name)]
