"""Encoders, methods and augmentations by name.

A component is a class, and its keyword-only arguments are its settings: their annotations
validate a recipe, and their defaults complete it.
"""

import importlib
import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any, Generic, TypeVar, cast, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from raysleep.errors import UserError, unknown
from raysleep.settings import Settings, validate

T = TypeVar("T")


class Choice(BaseModel):
    """A component's name with its settings beside it: `Choice(name="simclr", temperature=0.1)`."""

    model_config = ConfigDict(frozen=True, extra="allow")
    name: str

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Registry(Generic[T]):
    """The components of one kind. A user's own subclass of `base` is `package.module:Class`."""

    def __init__(self, kind: str, base: type, entries: Mapping[str, type[T]]) -> None:
        self.kind = kind
        self.base = base
        self.entries = dict(entries)

    def find(self, name: str) -> type[T]:
        if name in self.entries:
            return self.entries[name]
        if ":" not in name:
            raise unknown(self.kind, name, self.entries)
        module, _, attribute = name.partition(":")
        try:
            found = getattr(importlib.import_module(module), attribute)
        except Exception as error:  # Importing runs the user's code, which may raise anything.
            raise UserError(
                f"Cannot import the {self.kind} '{name}': {error}. "
                "Install its package, or put its folder on PYTHONPATH."
            ) from None
        if not (isinstance(found, type) and issubclass(found, self.base)):
            raise UserError(f"The {self.kind} '{name}' must subclass {self.base.__name__}.")
        return cast(type[T], found)

    def schema(self, name: str) -> type[Settings]:
        """The model of a component's settings."""
        component: type = self.find(name)
        return _schema(component)

    def complete(self, name: str, settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        """Validated settings with every default written out, as plain JSON values."""
        return validate(self.schema(name), settings, prefix).model_dump(mode="json")

    def build(self, name: str, *arguments: Any, **settings: Any) -> T:
        checked = validate(self.schema(name), settings, f"{name}.")
        return self.find(name)(*arguments, **dict(checked))


@cache
def _schema(component: type) -> type[Settings]:
    constructor = inspect.getattr_static(component, "__init__")
    hints = get_type_hints(constructor, include_extras=True)
    fields: dict[str, Any] = {
        name: (
            hints.get(name, Any),
            ... if argument.default is argument.empty else argument.default,
        )
        for name, argument in inspect.signature(constructor).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }
    return create_model(component.__name__, __base__=Settings, **fields)
