import inspect
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from raysleep.cli.terminal import show_table
from raysleep.errors import unknown

if TYPE_CHECKING:
    from raysleep.components import Registry

KINDS = ("spaces", "encoders", "methods", "augmentations", "supervised")


def command(
    kind: Annotated[
        str | None, Argument(help=f"Show only one kind: {', '.join(KINDS)}. Default: all.")
    ] = None,
) -> None:
    """Show the spaces, encoders, methods, augmentations and supervised networks."""
    if kind not in (None, *KINDS):
        raise unknown("kind", kind, KINDS)
    from raysleep.augment import AUGMENTATIONS
    from raysleep.encoders import ENCODERS
    from raysleep.encoders.supervised import SUPERVISED
    from raysleep.methods import METHODS

    if kind in (None, "spaces"):
        show_table(["Name", "Searches"], _spaces(), "Spaces")
    registries: list[Registry[Any]] = [ENCODERS, METHODS, AUGMENTATIONS, SUPERVISED]
    for name, registry in zip(KINDS[1:], registries, strict=True):
        if kind in (None, name):
            rows = _components(registry)
            show_table(["Name", "What it is, and its settings' defaults"], rows, name.capitalize())


def _spaces() -> Iterator[tuple[str, str]]:
    from raysleep.io.yaml_files import read_yaml
    from raysleep.search.space.dimensions import every, parse_dimensions
    from raysleep.search.space.loading import shipped_spaces

    for name, path in shipped_spaces().items():
        space = read_yaml(path)
        keys = dict(every(parse_dimensions(space["search"])))
        yield name, f"{space['description']}\n  {', '.join(keys)}"


def _components(registry: "Registry[Any]") -> Iterator[tuple[str, str]]:
    import json

    for name, component in registry.entries.items():
        summary = (inspect.getdoc(component) or "").partition("\n")[0]
        defaults = registry.complete(name, {}).items()
        settings = "  ".join(
            f"{key}={json.dumps(value)}".replace('"', "") for key, value in defaults
        )
        yield name, f"{summary}\n  {settings}".rstrip()
