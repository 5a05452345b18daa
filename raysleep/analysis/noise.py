"""How much a trial's score changes with nothing but its seed."""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import variance

from raysleep.analysis.recipes import trial_of
from raysleep.analysis.search import Search
from raysleep.io.documents import read_document
from raysleep.results.records import Finalist, Trial


@dataclass(frozen=True)
class SeedNoise:
    deviation: float
    """The standard deviation of one recipe's score over seeds, at the full budget."""
    repeats: int
    """How many further seeds that rests on: its degrees of freedom."""


def seed_noise(search: Search) -> SeedNoise | None:
    """Pooled over all recipes that were scored on several seeds. None if there are none."""
    full = search.record.rungs[-1]
    scores: dict[str, list[float]] = defaultdict(list)
    for trial in search.records:
        if trial.status == "completed" and full in trial.rung_scores:
            scores[_without_seed(trial)].append(trial.rung_scores[full])
    for finalist in search.summary.finalists:
        original = trial_of(search, finalist)
        key = _without_seed(original) if original else finalist.label
        if fresh := _scored_as_trials(search, finalist):
            scores[key] += fresh
        else:  # Earlier releases kept only the validation scores, which compare with each other.
            scores[finalist.evaluation] += finalist.scores
    groups = [group for group in scores.values() if len(group) > 1]
    repeats = sum(len(group) - 1 for group in groups)
    if not repeats:
        return None
    squares = sum(variance(group) * (len(group) - 1) for group in groups)
    return SeedNoise(math.sqrt(squares / repeats), repeats)


def _without_seed(trial: Trial) -> str:
    return repr({**trial.recipe, "seed": None})


def _scored_as_trials(search: Search, finalist: Finalist) -> list[float]:
    files = (search.seed_folder(finalist, seed) / "validation.json" for seed in finalist.seeds)
    bodies = [read_document(file, "validation", 1) for file in files if file.exists()]
    return [body["trial_score"] for body in bodies if "trial_score" in body]
