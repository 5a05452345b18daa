"""Five stages, from one subject to another and back, for the probe, fine-tuning and context.

    python -m benchmarks.five_stages STORE ucddb018 ucddb022

The encoder is the quick severity space's control, pretrained on everyone else.
One subject gives the labels, and there is no third to validate on, so heads train for a fixed time.
"""

import argparse

import torch

from raysleep.data.store import Store
from raysleep.evaluation.conditions import Condition
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.protocols import make_head_settings
from raysleep.heads.features import Embedding, band_powers
from raysleep.search.space.loading import load_space
from raysleep.stages import ALL_STAGES
from raysleep.training.assembly import build_encoder
from raysleep.training.session import pretrain_in_memory

PASSES = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("subjects", nargs=2)
    options = parser.parse_args()
    torch.set_num_threads(1)
    store, recipe = Store.open(options.store), load_space("severity", quick=True).control
    others = [subject for subject in store.subjects if subject not in options.subjects]
    trained = Embedding(pretrain_in_memory(recipe, store, others), recipe.normalisation)
    untrained = Embedding(build_encoder(recipe, 1), recipe.normalisation)
    cache = FeatureCache(store, ALL_STAGES)
    rows = {
        **{name: (trained, name) for name in ("logistic", "fine-tune", "bilstm", "mamba")},
        "untrained": (untrained, "logistic"),
        "band power": (band_powers, "logistic"),
    }
    pairs = options.subjects, options.subjects[::-1]
    directions = " | ".join(" to ".join(pair) for pair in pairs)
    print(f"| Condition | {directions} | Mean |\n|---|---|---|---|")
    for name, (feature, protocol) in rows.items():
        condition = Condition(cache, feature, make_head_settings(protocol, {"passes": PASSES}))
        scores = []
        for one, other in pairs:
            fitted = condition.fit_to(condition.table([one]), None, 0)
            scores.append(fitted.head.score(cache.table(fitted.feature, [other])))
        print(f"| {name} | {scores[0]:.3f} | {scores[1]:.3f} | {sum(scores) / 2:.3f} |", flush=True)


if __name__ == "__main__":
    main()
