"""What each paper's table would cost on a store of Sleep-EDF's size.

    python -m benchmarks.table_costs

The floating-point operations are counted on networks without weights: the matrix products and
convolutions of each pretraining, and of each encoder that is trained under a head. They are an
upper bound for training, since heads may stop early. Heads and frozen embeddings are left out.
The days are those of `reproduce --dry-run` for one core, and count all of it.
"""

from functools import cache

import torch
from torch.utils.flop_counter import FlopCounterMode

from raysleep.data.manifest import Manifest, Recording
from raysleep.data.splits import stage_counts
from raysleep.data.store import Store
from raysleep.heads.networks import own_head
from raysleep.io.locations import Location
from raysleep.reproduction.costs import head_steps, step_memories, worker_seconds
from raysleep.reproduction.loading import find_table, list_tables, read_table
from raysleep.reproduction.plan import Cell, make_plan
from raysleep.reproduction.request import Request
from raysleep.reproduction.rows import choose_cohort, make_rows
from raysleep.runtime.planning import PlannedWorkers
from raysleep.runtime.resources import WorkerResources
from raysleep.stages import ALL_STAGES, EPOCH_SAMPLES, STAGES
from raysleep.training.assembly import build_encoder
from raysleep.training.compute import step_flops
from raysleep.training.memory import GB
from raysleep.training.process import keep_freed_memory
from raysleep.training.recipe import Recipe

SUBJECTS = 78
EPOCHS = {"trimmed": 195_000, "all wake": 415_000}
CHANNELS = {"contrawr": 2, "fpt": 3}
GPU = 24 * GB
BATCH = 4
"""Operations are counted on so many epochs, and scaled to the real batch."""


def imagined_store(epochs: int, channels: int) -> Store:
    """A manifest without files, which is all that planning reads."""
    stages = dict.fromkeys(STAGES, epochs // SUBJECTS // len(STAGES))
    entry = {"file": "epochs/a/a.parquet", "centre": (), "scale": (), "size": 0, "checksum": 0}
    entry |= {"recording": "night", "epochs": sum(stages.values()), "stages": stages}
    entries = [Recording(subject=str(n), digest=str(n), **entry) for n in range(SUBJECTS)]
    return Store(Location("/"), Manifest(channels=("EEG",) * channels, recordings=entries))


def network_of(recipe: Recipe) -> str:
    """All of a recipe that decides what one epoch costs."""
    return recipe.model_dump_json(include={"encoder", "method"})


@cache
def pretraining_flops(network: str, channels: int) -> float:
    """Per epoch, forwards and backwards."""
    recipe = Recipe.model_validate_json(network).model_copy(update={"batch_size": BATCH})
    return step_flops(recipe, channels) / BATCH


def tuning_flops(cell: Cell, store: Store) -> float:
    """Of all passes, if the cell trains its encoder."""
    settings = cell.settings
    if cell.recipe is None or settings.encoder == "frozen":
        return 0
    labels = cell.samples or stage_counts(store, cell.split.train).total()
    if cell.all_labels:
        settings = settings.with_updates_of(cell.all_labels)
    windows = settings.passes * settings.steps_per_pass(labels) * settings.batch_size
    epochs = windows * settings.window + settings.encoder_passes * labels
    return epochs * epoch_flops(
        network_of(cell.recipe), cell.settings, len(store.manifest.channels)
    )


@cache
def epoch_flops(network: str, settings, channels: int) -> float:
    recipe = Recipe.model_validate_json(network)
    with torch.device("meta"), FlopCounterMode(display=False) as counter:
        encoder, head = build_encoder(recipe, channels), own_head(recipe, settings, channels)
        if settings.encoder == "partial":
            encoder.requires_grad_(False)
            for parameter in encoder.tunable():
                parameter.requires_grad_()
        output = encoder(torch.zeros(BATCH, channels, EPOCH_SAMPLES))
        (output if head is None else head(output[None])).sum().backward()
    return counter.get_total_flops() / BATCH


def main() -> None:
    print("| Paper | Table | Encoders | Their steps | Heads | Their steps | GB | PFLOP | Days |")
    print("|---|---|---|---|---|---|---|---|---|")
    keep_freed_memory()
    one_core = PlannedWorkers((), WorkerResources(), 1)
    for paper, number in list_tables().select("paper", "table").iter_rows():
        channels = CHANNELS.get(paper, 1)
        store = imagined_store(EPOCHS["all wake" if paper == "contrawr" else "trimmed"], channels)
        table = read_table(find_table(paper, number))
        rows = make_rows(table, choose_cohort(table, None), Request(paper=paper))
        plan = make_plan(table, rows, store, None, ALL_STAGES)
        flops = sum(tuning_flops(cell, store) for cell in plan.cells.values())
        for recipe in (job.recipe for job in plan.pretrainings.values()):
            epochs = recipe.steps * recipe.batch_size
            flops += epochs * pretraining_flops(network_of(recipe), channels)
        steps = sum(head_steps(cell, store) for cell in plan.cells.values())
        memory = max(s.needs(s.recomputes_in(GPU)) for s in step_memories(plan, 1).values())
        counts = (len(plan.pretrainings), plan.steps, len(plan.cells), steps, memory / GB)
        counts += (flops / 1e15, worker_seconds(plan, one_core) / 86400)
        print(f"| `{paper}` | {number} | {' | '.join(f'{n:,.0f}' for n in counts)} |", flush=True)


if __name__ == "__main__":
    main()
