"""How often is the verdict wrong, and how often does it find a true gain?

    python -m benchmarks.verdict [--searches 1000] [--data varied ucddb noisy]

The sampler, the scheduler, the choice by fold and the verdict are the product's own. The scores are
simulated, with the spreads of the better half of the recipes that `benchmarks.replay.record` has
trained, or with the `noisy` seeds that a search's plan assumes.

All 48 recipes are equally good, but each suits some subjects, as its neighbours do. For the power,
the control's fresh seeds score 0.03 less. A user who is told to add seeds does so.
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from benchmarks.replay.simulator import Curves, MemoryTrialStore, run_trials
from raysleep.analysis.cross_fitting import (
    RESIDUAL_SPREAD,
    SEED_SPREAD,
    SEED_STEPS,
    SUBJECT_SPREAD,
    choose_by_fold,
    cross_fit,
    decide,
)
from raysleep.results.records import Trial
from raysleep.search.promotion.finalists import leading_trials
from raysleep.search.space.loading import load_space, resolve_space
from raysleep.search.space.spaces import Space
from raysleep.search.tune.scheduler import TrialScheduler
from raysleep.search.tune.searcher import TrialSearcher
from raysleep.training.process import dedicate_process

COHORTS = (10, 20, 78)
AUTO_STEPS = (load_space("auto").confirmations, *SEED_STEPS[1:])
GAIN = 0.03
KEYS = [f"augmentations.{name}.p" for name in ("mixup", "cutout", "zero_mask")]
SPACE = {
    "recipe": {"augmentations": {key.split(".")[1]: {} for key in KEYS}},
    "search": {key: {"uniform": [0, 1]} for key in KEYS},
    "start": [dict.fromkeys(KEYS, 0.5)],
    "trials": 48,
}
WAVES = 16
LUCK_PERSISTENCE = 0.6


@dataclass(frozen=True)
class Spreads:
    """Standard deviations of a recipe's score: with the subject, with the seed, and the rest."""

    subject: float
    seed: float
    residual: float

    @classmethod
    def of(cls, scores: np.ndarray) -> "Spreads":
        """By the analysis of variance, from `(recipes, seeds, subjects)`."""
        recipes, seeds, subjects = scores.shape
        by_subject, by_seed = scores.mean(axis=1, keepdims=True), scores.mean(axis=2, keepdims=True)
        by_recipe = by_seed.mean(axis=1, keepdims=True)
        rest = np.square(scores - by_subject - by_seed + by_recipe).sum()
        residual = rest / (recipes * (seeds - 1) * (subjects - 1))
        subject = (by_subject - by_recipe).var(axis=0, ddof=1).sum() / (subjects - 1)
        seed = by_seed.var(axis=1, ddof=1).mean()
        variances = [subject - residual / seeds, seed - residual / subjects, residual]
        return cls(*np.sqrt(np.clip(variances, 0, None)))


def better_half(curves: Curves, part: str) -> np.ndarray:
    means = curves.values["curve"][:, :, -1].mean(axis=1)
    return curves.values[part][means >= np.median(means)]


def describe_exposure(seen: np.ndarray, unseen: np.ndarray) -> str:
    """Whether recipes differ in what they gain on the subjects whose signals they have seen."""
    seen, unseen = seen.mean(axis=1), unseen.mean(axis=1)
    within = [one - one.mean(axis=1, keepdims=True) for one in (seen, unseen)]
    freedom = seen.shape[1] + unseen.shape[1] - 2
    chance = sum(one.var(axis=0, ddof=1).sum() for one in within) / freedom
    chance *= 1 / seen.shape[1] + 1 / unseen.shape[1]
    found = (seen.mean(axis=1) - unseen.mean(axis=1)).var(ddof=1)
    p = stats.f.sf(found / chance, len(seen) - 1, (len(seen) - 1) * freedom)
    return f"s.d. {np.sqrt(found):.3f}, where chance gives {np.sqrt(chance):.3f} (p = {p:.2f})"


class World:
    """The scores of equal recipes on one cohort."""

    def __init__(self, spreads: Spreads, subjects: int, rng: np.random.Generator) -> None:
        self.spreads, self.subjects, self.rng = spreads, subjects, rng
        self.frequencies, self.phases = (
            rng.normal(0, 3, (WAVES, len(KEYS))),
            rng.uniform(0, 7, WAVES),
        )
        self.weights = rng.normal(0, np.sqrt(2 / WAVES), (subjects, WAVES))
        self.suits: dict[tuple, np.ndarray] = {}
        self.luck: dict[int, np.ndarray] = {}

    def fresh(self, trial: Trial) -> np.ndarray:
        """Each subject's score, on a new seed."""
        return self._suit(trial) + self._luck()

    def at_next_rung(self, trial: Trial, steps: int) -> float:
        kept = LUCK_PERSISTENCE if trial.trial in self.luck else 0
        self.luck[trial.trial] = (
            kept * self.luck.get(trial.trial, 0) + np.sqrt(1 - kept**2) * self._luck()
        )
        return float(self.last(trial).mean())

    def last(self, trial: Trial) -> np.ndarray:
        return self._suit(trial) + self.luck[trial.trial]

    def _suit(self, trial: Trial) -> np.ndarray:
        """Half of its variance is smooth over the space, so that the sampler can learn it."""
        point = tuple(trial.params[key] for key in KEYS)
        if point not in self.suits:
            smooth = self.weights @ np.cos(self.frequencies @ point + self.phases)
            own = self.rng.normal(size=self.subjects)
            self.suits[point] = 0.7 + self.spreads.subject * (smooth + own) / np.sqrt(2)
        return self.suits[point]

    def _luck(self) -> np.ndarray:
        return self.rng.normal(0, self.spreads.seed) + self.rng.normal(
            0, self.spreads.residual, self.subjects
        )


def confusions(scores: np.ndarray) -> dict[str, np.ndarray]:
    """Matrices of two stages, whose pooled macro-F1 is the mean of the scores."""
    matrices = np.stack([scores, 1 - scores, 1 - scores, scores], axis=1).reshape(-1, 2, 2)
    return {f"{number:03d}": matrix for number, matrix in enumerate(matrices)}


def one_search(space: Space, world: World) -> dict[str, bool]:
    """Whether the verdict is "Yes", by the name of the column."""
    store = MemoryTrialStore(space, 2)
    searcher = TrialSearcher(store, space, lambda recipe: None, 2)
    run_trials(searcher, TrialScheduler(store, space), world.at_next_rung)
    trials = store.trials
    leaders = {
        leader: np.mean([world.last(trials[number]) for number in own], axis=0)
        for leader, own in leading_trials(space, list(trials.values())).items()
    }
    if not leaders:
        return {}
    chosen = choose_by_fold({trial: confusions(scores) for trial, scores in leaders.items()})
    best = max(leaders, key=lambda trial: leaders[trial].mean())
    blind = 1  # A random recipe, which nothing has chosen.
    fresh = {
        n: [world.fresh(trials[n]) for _ in range(SEED_STEPS[-1])]
        for n in {0, blind, best, *chosen.values()}
    }
    retrained = {number: list(map(confusions, seeds)) for number, seeds in fresh.items()}
    lower = [confusions(scores - GAIN) for scores in fresh[0]]

    def says_yes(choice: dict[str, int], control: list, looks: Iterable[int]) -> int:
        """The number of seeds at which it does, or 0."""
        for seeds in looks:
            comparison = cross_fit(choice, retrained, control[:seeds])
            if comparison.verdict != "no clear difference":
                return seeds * (decide(comparison, False).decision == "better")
        return 0

    found = says_yes(chosen, lower, SEED_STEPS)
    return {
        "False Yes": says_yes(chosen, retrained[0], SEED_STEPS) > 0,
        "False Yes, from auto's seeds": says_yes(chosen, retrained[0], AUTO_STEPS) > 0,
        "Adding seeds one by one": says_yes(chosen, retrained[0], range(2, SEED_STEPS[-1] + 1)) > 0,
        "Without cross-fitting": says_yes(dict.fromkeys(chosen, best), retrained[0], SEED_STEPS)
        > 0,
        "Without any choice": says_yes(dict.fromkeys(chosen, blind), retrained[0], SEED_STEPS) > 0,
        **{f"Finds {GAIN} by {seeds} seeds": 0 < found <= seeds for seeds in SEED_STEPS},
        "Finds it on auto's seeds": says_yes(chosen, lower, AUTO_STEPS[:1]) > 0,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", type=int, default=1000)
    parser.add_argument("--data", nargs="*", default=["varied", "ucddb", "noisy"])
    parser.add_argument(
        "--first", type=int, default=20_000, help="lower seeds served to set the level"
    )
    arguments = parser.parse_args()
    dedicate_process(1)
    values = resolve_space(SPACE, {}, quick=False).model_dump()
    for data in arguments.data:
        spreads = Spreads(SUBJECT_SPREAD, SEED_SPREAD, RESIDUAL_SPREAD)
        if data != "noisy":
            parts = [better_half(Curves.read(data), part) for part in ("train", "validation")]
            spreads = Spreads.of(np.concatenate(parts, axis=2))
            print(f"\nAdvantage on subjects that pretraining saw: {describe_exposure(*parts)}")
        print(f"\n{data}: " + ", ".join(f"{name} {sd:.3f}" for name, sd in vars(spreads).items()))
        for scored in COHORTS:
            rows = []
            for seed in range(arguments.first, arguments.first + arguments.searches):
                space = Space(**{**values, "recipe": {**values["recipe"], "seed": seed}})
                subjects = scored - round(space.split.test * scored)
                rows.append(
                    one_search(
                        space, World(spreads, subjects, np.random.default_rng([seed, scored]))
                    )
                )
            shares = {
                name: np.mean([row.get(name, 0) for row in rows]) for name in max(rows, key=len)
            }
            if scored == COHORTS[0]:
                print(f"\n| Subjects | {' | '.join(shares)} |\n|{'---|' * (len(shares) + 1)}")
            print(
                f"| {scored} | {' | '.join(f'{share:.1%}' for share in shares.values())} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
