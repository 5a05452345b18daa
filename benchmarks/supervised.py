"""Each supervised system on W against N3, beside its untrained encoder and band power.

    python -m benchmarks.supervised STORE [SYSTEM ...] [--set KEY=VALUE]

These are the small sizes and three passes of `raysleep evaluate SYSTEM --quick`, with one seed.
The validation subjects of the default split choose the pass, and its test subjects give the score.
"""

import argparse
import io
import time

import torch

from raysleep.data.store import Store
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.evaluator import Evaluator
from raysleep.evaluation.running import run_together
from raysleep.evaluation.supervised import SYSTEMS, System
from raysleep.progress import ProgressDisplay
from raysleep.search.space.loading import parse_assignments
from raysleep.stages import parse_stages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("systems", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    torch.set_num_threads(1)
    store = Store.open(options.store)
    print("| System | Validation | Test (95% interval) | Untrained | Band power | CPU s |")
    print("|---|---|---|---|---|---|")
    for name in options.systems:
        started = time.process_time()
        system = System.named(name, parse_assignments(options.set), quick=True)
        config = EvaluationConfig(
            protocols={name: system.settings}, stages=parse_stages("W,N3"), latent_sample=0
        )
        evaluator = Evaluator(system.untrained(store), store, config)
        run_together([evaluator], progress=ProgressDisplay(io.StringIO()))
        parts = evaluator.evaluation(name).parts
        cells = [f"`{name}`", f"{parts['validation']['model'].macro_f1:.3f}"]
        cells.append(parts["test"]["model"].headline)
        cells += [f"{parts['test'][other].macro_f1:.3f}" for other in ("untrained", "band_power")]
        print(f"| {' | '.join(cells)} | {time.process_time() - started:.0f} |", flush=True)


if __name__ == "__main__":
    main()
