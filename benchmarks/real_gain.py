"""What encoders add to spectral features on real EEG, with one labelled subject.

    python -m benchmarks.real_gain UCDDB_STORE

The five stages go from ucddb018 to ucddb022 and back. W against N3 is taught by each of six
subjects, and tested on the other subjects. Pretraining sees all but the first two, without labels.
The recipes have `auto`'s quick budget, on three seeds. It needs the extra `gssc`.
"""

import sys

import numpy as np

from benchmarks.held_out_gain import HeldOutGain
from raysleep.data.splits import stage_counts
from raysleep.data.store import Store
from raysleep.encoders.ready import ReadyEncoder
from raysleep.search.space.loading import load_space
from raysleep.staging.gain import DRAWS, draw_subjects
from raysleep.training.assembly import build_encoder
from raysleep.training.process import dedicate_process
from raysleep.training.session import pretrain_in_memory

WHOLE_NIGHTS = ["ucddb018", "ucddb022"]
SEEDS = 3
FAST = {"encoder.dropout": 0, "optimiser.lr": 4e-3, "optimiser.schedule": "cosine"}
POINTS = {
    "The control, simclr on simplesleepnet": {},
    **{
        f"{task} on {encoder}": {"task": task, "encoder": encoder, **FAST}
        for task, encoder in [
            ("spectral-regression", "tinysleepnet"),
            ("night-contrast", "filterbank"),
            ("neighbour-regression", "filterbank"),
        ]
    },
}


def main(path: str) -> None:
    dedicate_process(1)
    store, space = Store.open(path), load_space("auto", quick=True)
    others = [name for name in store.subjects if name not in WHOLE_NIGHTS]
    with_both = [name for name in others if stage_counts(store, [name])["N3"]]
    tasks = [
        HeldOutGain(store, [[name] for name in WHOLE_NIGHTS], WHOLE_NIGHTS),
        HeldOutGain(store, draw_subjects(with_both, 1, DRAWS, 0), store.subjects, (0, 3)),
    ]
    spectral = np.array([task.score() for task in tasks])
    print("| Encoder | Five stages | W against N3 |\n|---|---|---|")
    print(f"| None: spectral features score | {spectral[0]:.3f} | {spectral[1]:.3f} |")

    def show(name: str, encoders: list) -> None:
        gains = np.array([[task.score(one) for task in tasks] for one in encoders]) - spectral
        cells = [
            f"{own.mean():+.3f}" + f" ({own.min():+.3f} to {own.max():+.3f})" * (len(own) > 1)
            for own in gains.T
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    for name, point in POINTS.items():
        recipe, _ = space.budgeted(space.recipe_at(point))
        recipes = [recipe.model_copy(update={"seed": seed}) for seed in range(SEEDS)]
        show(name, [pretrain_in_memory(one, store, others) for one in recipes])
    show("filterbank, untrained", [build_encoder(one, 1) for one in recipes])
    show("GSSC's encoder", [ReadyEncoder("gssc")])


if __name__ == "__main__":
    main(*sys.argv[1:])
