"""From plain values to a checked recipe, and from a recipe to its torch modules."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from torch import nn

from raysleep.augment import AUGMENTATIONS, build_chain
from raysleep.components import Registry
from raysleep.encoders import ENCODERS
from raysleep.encoders.ready import ReadyEncoder
from raysleep.encoders.supervised import SUPERVISED
from raysleep.encoders.supervised.base import SupervisedNetwork
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.methods import METHODS
from raysleep.methods.base import Method
from raysleep.settings import validate
from raysleep.training.recipe import Recipe
from raysleep.training.weights import read_card, read_weights

CPU = torch.device("cpu")


def default_augmentations() -> dict[str, Any]:
    """The SimpleSleepNet paper's best chain, which serves a recipe that names no other."""
    winners = ("mixup", "time_warp", "permutation", "zero_mask", "cutout")
    return {name: {"p": 0.6} for name in winners}


def make_recipe(values: Mapping[str, Any] | None = None, *, quick: bool = False) -> Recipe:
    """Check `values` and complete them. With `quick`, components default to their small size.

    >>> make_recipe({"method": "simclr", "optimiser": {"lr": 3e-4}}).encoder.name
    'simplesleepnet'
    """
    values = dict(values or {})
    if values.get("init") is not None:
        values = _with_defaults_of_init(values)
    method = _component(METHODS, values.get("method"), "simclr", quick)
    default_encoder = METHODS.find(method["name"]).default_encoder
    values["method"] = method
    values["encoder"] = _component(ENCODERS, values.get("encoder"), default_encoder, quick)
    chain = values.get("augmentations", default_augmentations()) or {}
    if not isinstance(chain, Mapping):
        raise UserError("'augmentations' must map names to settings, as in {mixup: {p: 0.5}}.")
    for name, settings in chain.items():
        if not isinstance(settings, Mapping | None):
            raise UserError(
                f"'augmentations.{name}' is {settings!r:.40}: give settings, as in {{p: 0.5}}."
            )
    values["augmentations"] = {
        name: AUGMENTATIONS.complete(str(name), settings or {}, f"augmentations.{name}.")
        for name, settings in chain.items()
    }
    recipe = validate(Recipe, values)
    build_chain(recipe.augmentations, recipe.pick)
    return recipe


def _with_defaults_of_init(values: dict[str, Any]) -> dict[str, Any]:
    """The saved encoder's kind, settings and normalisation hold where the recipe is silent."""
    init = values["init"]
    if not isinstance(init, str | os.PathLike) or not init:
        raise UserError(f"'init' is {init!r:.80}: give the folder of a saved encoder.")
    folder = Location.of(init)
    if not (folder / "encoder.json").exists():
        raise UserError(
            f"'init' is {folder}, which holds no encoder.json. Give the folder that "
            "`raysleep pretrain` wrote, or a finalist's finalists/NAME/seed-N."
        )
    saved = validate(Recipe, read_card(folder, "encoder").get("recipe", {}), "init's recipe.")
    given = values.get("encoder") or {}
    given = {"name": given} if isinstance(given, str) else given
    if isinstance(given, Mapping):
        if given.get("name", saved.encoder.name) != saved.encoder.name:
            raise UserError(
                f"'init' holds a {saved.encoder.name}, but 'encoder' is {given['name']}. "
                f"Add --set encoder={saved.encoder.name}."
            )
        given = {**saved.encoder.model_dump(), **given}
    return {"normalisation": saved.normalisation, **values, "encoder": given, "init": str(folder)}


def _component(registry: Registry[Any], given: Any, default: str, quick: bool) -> dict[str, Any]:
    if given is not None and not isinstance(given, str | Mapping):
        raise UserError(f"'{registry.kind}' is {given!r:.80}: give a name, or a name and settings.")
    settings = {"name": given} if isinstance(given, str) else dict(given or {})
    name = str(settings.pop("name", default))
    small = getattr(registry.find(name), "quick", {}) if quick else {}
    return {"name": name, **registry.complete(name, {**small, **settings}, f"{registry.kind}.")}


def check_importable(recipe: Recipe) -> None:
    """Refuse a component that only this process has, such as a class in a notebook's cell."""
    for name in (recipe.encoder.name, recipe.method.name, *recipe.augmentations):
        module, colon, attribute = name.partition(":")
        has_file = getattr(sys.modules.get(module), "__file__", None) is not None
        if colon and (module == "__main__" or not has_file):
            raise UserError(
                f"'{name}' is defined in a notebook or in the running script, where Ray's workers "
                f"cannot import it. Move the class to a file beside it, such as my_parts.py (in a "
                f"notebook, with %%writefile my_parts.py), and name it 'my_parts:{attribute}'."
            )


def derive_seed(*parts: object) -> int:
    """A seed for one purpose, independent of that for any other."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8]) >> 1


@contextmanager
def seeded(seed: int, device: torch.device = CPU) -> Iterator[None]:
    """Seed torch's generators for a block. That of a GPU is touched only if it is `device`."""
    with torch.random.fork_rng(devices=[device] if device.type == "cuda" else []):
        torch.default_generator.manual_seed(seed)
        if device.type == "cuda":
            torch.cuda.manual_seed(seed)
        yield


def build_network(recipe: Recipe, channels: int) -> SupervisedNetwork:
    """A supervised recipe's network, with the weights from which training starts."""
    with seeded(derive_seed(recipe.seed, "network")):
        return SUPERVISED.build(recipe.encoder.name, channels, **recipe.encoder.settings)


def build_encoder(recipe: Recipe, channels: int) -> nn.Module:
    """The encoder with the very weights from which a recipe without `init` starts."""
    if recipe.ready:
        return ReadyEncoder.recorded(recipe.ready)
    if recipe.is_supervised:
        return build_network(recipe, channels).encoder
    with seeded(derive_seed(recipe.seed, "encoder")):
        encoder = ENCODERS.build(recipe.encoder.name, channels, **recipe.encoder.settings)
    if not isinstance(getattr(encoder, "dim", None), int):
        raise UserError(
            f"The encoder '{recipe.encoder.name}' needs an attribute `dim`: its embedding's length."
        )
    encoder.channels = channels  # type: ignore[assignment]
    return encoder


def build_method(recipe: Recipe, channels: int) -> Method:
    """The method as pretraining starts: its heads are random, even with an `init`."""
    encoder = build_encoder(recipe, channels)
    if recipe.init is not None:
        # Before the method is built, since some methods copy the encoder.
        encoder.load_state_dict(read_weights(Location.of(recipe.init), "encoder", "encoder")[0])
    with seeded(derive_seed(recipe.seed, "method")):
        return METHODS.build(recipe.method.name, encoder, **recipe.method.settings)


def build_on_meta(recipe: Recipe, channels: int) -> Method:
    """The method without weights. It costs no memory, and refuses an impossible pairing."""
    with torch.device("meta"):
        return build_method(recipe.model_copy(update={"init": None}), channels)


def recipe_warnings(recipe: Recipe, channels: int) -> list[str]:
    """What is likely to be a mistake, though it can be trained."""
    if not build_on_meta(recipe, channels).augmented:
        return []
    return build_chain(recipe.augmentations, recipe.pick).warnings(channels)
