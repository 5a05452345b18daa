"""The plan that is shown before a run starts, as labelled rows of text."""

from contextlib import suppress

from raysleep.analysis.cross_fitting import describe_power
from raysleep.data.splits import stage_counts
from raysleep.io.locations import Location
from raysleep.runtime.planning import PlannedWorkers
from raysleep.search.setup import Setup
from raysleep.training.memory import StepMemory, step_memory
from raysleep.training.recipe import Recipe
from raysleep.wording import counted, spoken_duration

LONG_SECONDS = 3600
"""A run that takes longer comes with advice on shortening it."""


def describe_search(
    setup: Setup, workers: PlannedWorkers, folder: Location, seconds: float | None
) -> dict[str, str]:
    space = setup.space
    *early, _ = space.rung_steps
    stopping = f"ASHA at step {', '.join(map(str, early))}" if early else "all to the full budget"
    if space.is_population:
        stopping = f"the worst quarter is replaced at step {', '.join(map(str, early))}"
    if early and space.races and not space.is_population:
        stopping += f", within each {space.race_within}"
    if space.equal == "compute":
        stopping += "; each with the control's compute"
    if space.repeat_count:
        stopping += f"; the last {space.repeat_count} repeat the leaders on other seeds"
    strategy = "grid" if space.is_grid else space.strategy
    rows = {
        **_describe_data(setup),
        "Space": f"{setup.config.space_name}: {space.description}".removesuffix(": "),
        "Control": _describe_control(setup),
        "Trials": f"{space.trial_count}, by {strategy}; {stopping}",
    }
    warm_start = setup.config.warm_start
    if warm_start:
        rows["Warm start"] = f"the best {len(warm_start.points)} of '{warm_start.search}' go first"
    advice = " To size it to the time that you have, add --fit-in, as in --fit-in 1h."
    return rows | _describe_promotion(setup, workers, folder) | _describe_time(seconds, advice)


def describe_promotion(setup: Setup, workers: PlannedWorkers, folder: Location) -> dict[str, str]:
    return {**_describe_data(setup), **_describe_promotion(setup, workers, folder)}


def describe_pretraining(
    setup: Setup, workers: PlannedWorkers, folder: Location, seconds: float | None
) -> dict[str, str]:
    return {
        **_describe_data(setup),
        "Recipe": _describe_control(setup),
        "Resources": str(workers),
        "Folder": str(folder),
        **_describe_time(seconds, " --max-steps or --quick shortens it."),
    }


def _describe_time(seconds: float | None, advice: str) -> dict[str, str]:
    if seconds is None:
        return {"Time": "unknown, since no training step could be measured"}
    text = f"about {spoken_duration(seconds)}, estimated from a few measured steps."
    return {"Time": text + advice if seconds > LONG_SECONDS else text}


def _describe_data(setup: Setup) -> dict[str, str]:
    store, split = setup.store, setup.split
    kind = "SIMULATED, " if store.manifest.simulated else ""
    score = f"validation macro-F1 over {', '.join(setup.stage_names)}"
    if setup.space.objective == "gain":
        teachers = min(setup.space.probe.labelled, len(setup.judging.subjects) // 2)
        labels = counted(teachers, "labelled subject")
        score += f", of spectral features and the embedding together, with {labels}"
    elif setup.space.probe.folds > 1:
        score += ", cross-validated over the training and validation subjects"
    channels = ", ".join(store.manifest.channels)
    return {
        "Data": f"{store.location}: {kind}{stage_counts(store).total():,} epochs, {channels}",
        "Subjects": f"{len(split.train)} training, {len(split.validation)} validation, "
        f"{len(split.test)} test (sealed)",
        "Score": score,
    }


def _describe_control(setup: Setup) -> str:
    recipe = setup.space.control
    size = ", small size" if setup.space.small else ""
    precision = "" if recipe.precision == "auto" else f", in {recipe.precision}"
    return (
        f"{recipe.method.name} on {recipe.encoder.name}{size}; "
        f"{recipe.steps:,} steps of {recipe.batch_size} epochs{precision}"
    )


def _describe_promotion(setup: Setup, workers: PlannedWorkers, folder: Location) -> dict[str, str]:
    space = setup.space
    seeds = counted(space.confirmations, "fresh seed")
    promotion = f"the best {space.promote} and the control, on {seeds}"
    rows = {"Promotion": promotion if space.promote else "none"}
    if space.promote:
        rows["Can detect"] = describe_power(len(setup.judging.subjects), space.confirmations)
    return rows | {
        "Resources": f"{workers.concurrency} at once, each {workers}",
        "Folder": str(folder),
    }


def plan_memory(setup: Setup, workers: PlannedWorkers, whole_space: bool = True) -> dict[str, str]:
    """The row on memory. A control that cannot fit is refused; another trial would only fail."""
    control = _step_memories([setup.space.control], setup, workers)
    if not control:
        return {"Memory": "unknown, since no step of the control could be taken"}
    steps = {"the control": control[0]}
    workers.check_memory(steps)
    if whole_space:
        samples = _step_memories(setup.space.samples(), setup, workers)
        steps["the largest recipe"] = max(samples, key=lambda step: step.kept)
    return {"Memory": workers.describe_memory(steps)}


def _step_memories(
    recipes: list[Recipe], setup: Setup, workers: PlannedWorkers
) -> list[StepMemory]:
    channels, steps = len(setup.store.manifest.channels), []
    for recipe in recipes:
        with suppress(Exception):  # Its training will fail too, and will say why.
            steps.append(step_memory(recipe, channels, workers.resources.workers))
    return steps
