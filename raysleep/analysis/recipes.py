"""A search's recipes in words, for readers to whom a trial's number means nothing."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from raysleep.analysis.search import Search
from raysleep.io.documents import read_document
from raysleep.results.records import Finalist, Trial, Value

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
            settings.append(f"{setting_name(key)} {text}")
    chances = [f"{listed(kinds)} on {chance}" for chance, kinds in by_chance.items()]
    if chances:
        chances[0] += " of the epochs"
    if recipe.get("augmentation_schedule"):
        settings.append("these are the means of a schedule")
    details = "; ".join(", ".join(part) for part in (chances, settings) if part)
    return ", with ".join(part for part in (" on ".join(names), details) if part)


def setting_name(key: str) -> str:
    """A dotted key in words."""
    short = key.removeprefix("augmentations.").removeprefix("method.").removesuffix(".name")
    return NAMES.get(key, short.replace(".", " ").replace("_", " "))


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def describe_finalist(search: Search, finalist: Finalist) -> str:
    trial = trial_of(search, finalist)
    if trial is None:
        return describe_recipe(_stored_recipe(search, finalist), {})
    return describe_recipe(trial.recipe, trial.params)


def trial_of(search: Search, finalist: Finalist) -> Trial | None:
    """The trial that has the finalist's recipe. A control need not have been one."""
    if finalist.trial is not None:
        return next((trial for trial in search.records if trial.trial == finalist.trial), None)
    recipe = {**_stored_recipe(search, finalist), "seed": None}
    return next((t for t in search.records if {**t.recipe, "seed": None} == recipe), None)


def _stored_recipe(search: Search, finalist: Finalist) -> dict[str, Any]:
    file = search.seed_folder(finalist, finalist.seeds[0]) / "encoder.json"
    return dict(read_document(file, "encoder", 1)["recipe"]) if file.exists() else {}
