"""A search's recipes in words, for readers to whom a trial's number means nothing."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from raysleep.results.records import Value
from raysleep.wording import listed

NAMES = {
    "optimiser.lr": "learning rate",
    "optimiser.schedule": "learning-rate schedule",
    "optimiser.weight_decay": "weight decay",
}


def describe_recipe(recipe: Mapping[str, Any], params: Mapping[str, Value]) -> str:
    """The method and the encoder, then the values that were searched.

    Example:
        >>> recipe = {"method": {"name": "simclr"}, "encoder": {"name": "simplesleepnet"}}
        >>> describe_recipe(recipe, {"augmentations.time_warp.p": 0.8, "optimiser.lr": 0.003})
        'simclr on simplesleepnet, with time warp on 80% of the epochs; learning rate 0.003'
    """
    names = [recipe[part]["name"] for part in ("method", "encoder") if part in recipe]
    by_chance: dict[str, list[str]] = defaultdict(list)
    settings = []
    for key, value in params.items():
        group, *rest = key.split(".")
        if group == "augmentations" and rest[1:] == ["p"] and isinstance(value, int | float):
            by_chance[f"{value:.0%}"].append(rest[0].replace("_", " "))
        elif key != "seed" and value is not None and value not in names:
            text = f"{value:.3g}" if isinstance(value, float) else value
            words = NAMES.get(key, short_key(key).replace(".", " ").replace("_", " "))
            settings.append(f"{words} {text}")
    chances = [f"{listed(kinds)} on {chance}" for chance, kinds in by_chance.items()]
    if chances:
        chances[0] += " of the epochs"
    if recipe.get("augmentation_schedule"):
        settings.append("these are the means of a schedule")
    details = "; ".join(", ".join(part) for part in (chances, settings) if part)
    return ", with ".join(part for part in (" on ".join(names), details) if part)


def short_key(key: str) -> str:
    return key.removeprefix("augmentations.").removeprefix("method.").removesuffix(".name")
