"""Record learning curves for the replay, without Ray.

    python -m benchmarks.replay.record varied STORE  # From `raysleep simulate --varied --seed 3`
    python -m benchmarks.replay.record ucddb STORE   # Scored on W against N3

Each adds what its file lacks, so it can be interrupted. A line holds one recipe on one seed: its
`curve` at the three rungs; at the end each `train` and `validation` subject's score; and on varied
nights the `probe`'s score, and the gain on `test` subjects with two labelled ones.
"""

import argparse
import itertools
import json

import numpy as np

from benchmarks.held_out_gain import HeldOutGain
from benchmarks.replay.recipes import FOLDER, OBJECTIVES, SEEDS, recorded_points, small_auto, train
from raysleep.agreement import macro_f1
from raysleep.data.blocks import MemoryBlocks
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store
from raysleep.heads.features import Embedding
from raysleep.search.tune.objective import BlockObjective, NightObjective
from raysleep.stages import parse_stages
from raysleep.training.process import dedicate_process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=OBJECTIVES)
    parser.add_argument("store")
    parser.add_argument(
        "--backwards", action="store_true", help="to share the work with a second process"
    )
    arguments = parser.parse_args()
    dedicate_process(1)
    store, space = Store.open(arguments.store), small_auto(objective=OBJECTIVES[arguments.data])
    split, stages = (
        split_subjects(store),
        parse_stages("W,N3" if arguments.data == "ucddb" else None),
    )
    blocks = MemoryBlocks(store, split.train)
    objective = NightObjective(store, split.unsealed, stages, space, arguments.data == "ucddb")
    probe = BlockObjective(blocks, MemoryBlocks(store, split.validation), stages, space.probe)
    held_out = HeldOutGain.of_split(store, split) if arguments.data == "varied" else None
    spectral = held_out.score() if held_out else 0

    file = FOLDER / f"{arguments.data}.jsonl"
    file.touch()
    jobs = list(itertools.product(enumerate(recorded_points(arguments.data)), range(SEEDS)))
    for (number, point), seed in jobs[:: -1 if arguments.backwards else 1]:
        done = map(json.loads, file.read_text().splitlines())
        if any((line["recipe"], line["seed"]) == (number, seed) for line in done):
            continue
        recipe, rungs = space.budgeted(space.recipe_at(point))
        line, curve = {"recipe": number, "seed": seed}, []
        for encoder in train(recipe, seed, blocks, rungs):
            tally, _ = objective.tally(Embedding(encoder, "recording"))
            curve.append(round(float(macro_f1(tally.total())), 4))
        line["curve"] = curve
        for part in ("train", "validation"):
            own = [tally[name] for name in getattr(split, part) if name in tally]
            line[part] = macro_f1(np.array(own)).round(3).tolist()
        if held_out:
            line["probe"] = round(probe(encoder, "recording")["score"], 4)
            line["test"] = round(held_out.score(encoder) - spectral, 4)
        with file.open("a") as output:
            output.write(json.dumps(line, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
