"""`python -m benchmarks [NAME ...]` prints the table of speed, or those rows."""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

BENCHMARKS = {
    "ingest": "steps.ingest",
    "chain": "steps.chain",
    "step": "steps.simplesleepnet",
    "hybrid": "releases.hybrid",
    "fpt": "steps.synthesis",
    "neuronet": "steps.neuronet",
    "context": "steps.context",
    "start": "releases.start",
    "unforked": "releases.start_unforked",
    "demo": "releases.demo",
    "large": "releases.large",
    "scale": "scale.measure",
    "workers": "workers.measure",
    "overhead": "overhead.measure",
    "reads": "reads.measure",
    "driver": "driver.measure",
    "search": "efficiency.measure",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    for name in set(names) - BENCHMARKS.keys():
        parser.error(f"unknown benchmark '{name}'")
    # Both sides get one thread a process, and a Ray of the benchmark's own.
    os.environ.update(OMP_NUM_THREADS="1", RAY_ADDRESS="local")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    import torch  # It counts its threads on import.

    from raysleep.training.precision import cpu_has_bfloat16
    from raysleep.training.process import keep_freed_memory

    cpu = torch.cpu.get_capabilities()["cpu_name"]
    print(f"On {cpu}, {'with' if cpu_has_bfloat16() else 'without'} bfloat16.\n")
    print("| Work | Target | Median (range) | Met | Detail |\n|---|---|---|---|---|", flush=True)
    for name in sorted(names, key=list(BENCHMARKS).index):
        if name != "ingest":  # As in a trial, and for the baseline too. It cannot be undone.
            keep_freed_memory()
        module, function = BENCHMARKS[name].split(".")
        measure = getattr(importlib.import_module(f"benchmarks.{module}"), function)
        with tempfile.TemporaryDirectory() as folder:
            for row in measure(Path(folder)):
                print(f"| {' | '.join(row.cells())} |", flush=True)


if __name__ == "__main__":
    main()
