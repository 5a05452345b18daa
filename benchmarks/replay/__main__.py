"""`python -m benchmarks.replay` replays search strategies on recorded learning curves.

Every strategy gets about the compute that the default takes for 24 trials. It needs Optuna.
"""

import argparse
from functools import partial

import numpy as np
from scipy.stats import spearmanr

from benchmarks.replay.optuna_search import replay_optuna
from benchmarks.replay.recipes import small_auto
from benchmarks.replay.simulator import Curves, Outcome, replay
from raysleep.search.budget.stopwatch import expected_steps
from raysleep.search.space.spaces import Space

TRIALS = 24


def space_of(**strategy: object) -> Space:
    # The recorded curves are at equal compute already.
    return small_auto(**{"strategy": "hyperopt", "equal": "steps", "trials": TRIALS, **strategy})


def within(compute: float, **strategy: object) -> Space:
    """The strategy with the number of trials whose expected compute is nearest to that."""
    space = space_of(**strategy)
    sized = (Space(**{**space.model_dump(), "trials": trials}) for trials in range(2, 2 * TRIALS))
    return min(sized, key=lambda one: abs(expected_steps(one)[0] / one.control.steps - compute))


def print_objectives(curves: Curves) -> None:
    """Each objective picks among 12 random recipes on one seed. The other seeds judge its pick."""
    rng, test = np.random.default_rng(0), curves.values["test"]
    others = (test.sum(axis=1, keepdims=True) - test) / (test.shape[1] - 1)
    sets = [
        (rng.choice(len(test), 12, replace=False), rng.integers(test.shape[1])) for _ in range(2000)
    ]
    print("| Objective | Rank correlation with test gain | Its picks' test gain |\n|---|---|---|")
    for name, scores in {
        "gain": curves.values["curve"][:, :, -1],
        "probe": curves.values["probe"],
    }.items():
        picks = [others[recipes[scores[recipes, seed].argmax()], seed] for recipes, seed in sets]
        correlation = spearmanr(scores.ravel(), others.ravel())[0]
        print(f"| {name} | {correlation:.2f} | {np.mean(picks):+.4f} |")
    print(f"| A random pick | | {test.mean():+.4f} |")


def print_tasks(curves: Curves) -> None:
    """The mean test gain of each task on each encoder."""
    tasks, encoders = (
        np.array([point[key] for point in curves.points]) for key in ("task", "encoder")
    )
    names = list(dict.fromkeys(encoders))
    print(f"\n| Task | {' | '.join(names)} |\n|{'---|' * (len(names) + 1)}")
    for task in dict.fromkeys(tasks):
        means = (curves.quality[(tasks == task) & (encoders == name)].mean() for name in names)
        print(f"| {task} | {' | '.join(f'{mean:+.3f}' for mean in means)} |")


def describe(outcomes: list[Outcome], curves: Curves) -> str:
    """The regret is against the best mean over seeds, which luck inflates for all alike."""
    quality, compute, duration = np.array([(o.quality, o.compute, o.duration) for o in outcomes]).T
    regret = curves.quality.mean(axis=1).max() - quality.mean()
    error = quality.std(ddof=1) / np.sqrt(len(outcomes))
    return f"{compute.mean():.1f} | {duration.mean():.1f} | {regret:.4f} ± {error:.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replays", type=int, default=100)
    arguments = parser.parse_args()
    curves = Curves.read("varied")
    print_objectives(curves)
    print_tasks(curves)

    default = space_of()
    compute = expected_steps(default)[0] / default.control.steps
    strategies = {
        "Default": partial(replay, default),
        "One race for all tasks": partial(replay, within(compute, race_within=None)),
        "Optuna's TPE with Hyperband": partial(replay_optuna, default, compute=compute),
        "Random": partial(
            replay, within(compute, strategy="random", rungs=1, race_within=None, noise_aware=False)
        ),
    }
    print("\n| At once | Strategy | Compute | Duration | Regret |\n|---|---|---|---|---|")
    for concurrency in (2, 32):
        for name, run in strategies.items():
            outcomes = [run(curves, concurrency, seed) for seed in range(arguments.replays)]
            print(f"| {concurrency} | {name} | {describe(outcomes, curves)} |", flush=True)


if __name__ == "__main__":
    main()
