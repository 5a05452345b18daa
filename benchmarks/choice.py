"""Rules for choosing a stager, on many small simulated cohorts, against keeping the default.

    python -m benchmarks.choice [--seed N] [--cohorts N]

All subjects are `--varied`. Each cohort is drawn from 48 of them. Every rule chooses from the same
cross-validation, and its choice is scored on twelve other subjects: on their whole four hours, and
on excerpts of 20 minutes. The encoder is that of `fit --quick`, pretrained on the 48. Seed 0
was used to settle the rule, so results are reported for seed 1.
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from raysleep.agreement import Tally, accuracy, macro_f1
from raysleep.data.scaling import robust_scale
from raysleep.data.simulate import simulate
from raysleep.data.store import Night
from raysleep.heads.features import Embedding, stager_features
from raysleep.heads.table import FeatureTable
from raysleep.io.locations import Location
from raysleep.progress import ProgressDisplay
from raysleep.staging.budgets import QUICK
from raysleep.staging.learner import Learner
from raysleep.staging.pretraining import pretrain_briefly
from raysleep.staging.selection import Selector, simplest_of_the_best, unless_clearly_beaten

POOL, TESTED, HOURS, EXCERPT = 48, 12, 4, 40
DESIGNS = {
    "2 subjects, 4 hours each": (2, 480),
    "4 subjects, 2 hours each": (4, 240),
    "8 subjects, 30 minutes each": (8, 60),
    "12 subjects, 2 hours each": (12, 240),
}
RULES = {
    "The default": lambda present, confusions: present,
    "The best": lambda _, each: int(np.argmax([macro_f1(one.sum(axis=0)) for one in each])),
    "The simplest within one error": lambda _, confusions: simplest_of_the_best(confusions),
    "The default, unless clearly beaten": unless_clearly_beaten,
}


def excerpt(night: Night, start: int, epochs: int) -> Night:
    """Part of a night, scaled as a recording of its own."""
    rows = slice(start, start + epochs)
    centre, scale = robust_scale(night.signal[rows])
    parts = {name: getattr(night, name)[rows] for name in ("epoch", "stage", "signal")}
    return replace(night, **parts, centre=centre, scale=scale)


def confusions(learner: Learner, candidate, table: FeatureTable) -> np.ndarray:
    predicted = learner.predict(candidate, table).argmax(axis=1)
    return Tally().add(table.stage, predicted, table.subject).total()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cohorts", type=int, default=12, help="of each design")
    options = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)
    rng = np.random.default_rng(options.seed)
    with tempfile.TemporaryDirectory() as folder:
        make = partial(simulate, hours=HOURS, varied=True)
        pool = make(Location.of(folder) / "pool", people=POOL, seed=100 + options.seed)
        others = make(Location.of(folder) / "others", people=TESTED, seed=200 + options.seed)
        model = pretrain_briefly(pool, True, options.seed, torch.device("cpu"), ProgressDisplay())
        nights, tested = list(pool.nights()), list(others.nights())
    embedding = Embedding(model.encoder, model.card.recipe.normalisation)
    describe = partial(FeatureTable.of, features=stager_features({"embedding0": embedding}))
    pieces = [excerpt(n, s, EXCERPT) for n in tested for s in range(0, len(n.epoch), EXCERPT)]
    whole, excerpts = (FeatureTable.join(list(map(describe, each))) for each in (tested, pieces))

    print("| Cohort | Rule | Whole, macro-F1 | Against the default | Excerpts, accuracy |")
    print("|---|---|---|---|---|")
    for design, (subjects, epochs) in DESIGNS.items():
        starts = rng.integers(len(nights[0].epoch) - epochs + 1, size=POOL)
        tables = [describe(excerpt(n, s, epochs)) for n, s in zip(nights, starts, strict=True)]
        scores = {name: [] for name in RULES}
        for _ in range(options.cohorts):
            table = FeatureTable.join([tables[n] for n in rng.permutation(POOL)[:subjects]])
            learner = Learner(table, [model.encoder], options.seed)
            selector = Selector(learner, QUICK)
            for name, rule in RULES.items():
                with patch("raysleep.staging.selection.unless_clearly_beaten", rule):
                    chosen = selector.choose()[0]
                on_whole, on_excerpts = (confusions(learner, chosen, t) for t in (whole, excerpts))
                scores[name].append((macro_f1(on_whole), accuracy(on_excerpts)))
        for name, values in scores.items():
            gains = (np.array(values) - scores["The default"])[:, 0]
            gain = f"{gains.mean():+.3f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.3f}"
            f1, right = np.mean(values, axis=0)
            print(f"| {design} | {name} | {f1:.3f} | {gain} | {right:.3f} |", flush=True)


if __name__ == "__main__":
    main()
