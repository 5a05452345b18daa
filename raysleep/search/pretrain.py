"""`pretrain`: one recipe through Ray Train, with a search's split, score and tracking."""

import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import polars as pl

from raysleep.curves import CurvePoint
from raysleep.errors import UserError, unknown
from raysleep.evaluation.metrics.collapse import is_collapsed
from raysleep.io.documents import read_document, write_document
from raysleep.io.locations import Location
from raysleep.process_state import preserved_process_state
from raysleep.results.pretraining import Pretraining
from raysleep.results.workspace import Workspace, check_name, claim, exclusive
from raysleep.runtime.cluster import prepare_workers
from raysleep.search.budget.estimate import Stopwatch
from raysleep.search.callbacks import ProgressCallback, show_progress
from raysleep.search.config import Changes, PathOrName, SearchConfig
from raysleep.search.launch import Launcher, TrainingData, plan_launch
from raysleep.search.plan import describe_pretraining
from raysleep.search.precision import settle_precision
from raysleep.search.resume import with_stored_choices
from raysleep.search.setup import Setup, set_up
from raysleep.tracking.pretraining_run import PretrainingRun
from raysleep.training.assembly import make_recipe

VERSION = 1


@preserved_process_state()
def pretrain(
    recipe: PathOrName | Mapping[str, Any],
    *,
    data: PathOrName | Sequence[PathOrName] | None = None,
    name: str | None = None,
    workspace: PathOrName | None = None,
    max_steps: int | None = None,
    quick: bool = False,
    seed: int | None = None,
    stages: str | Sequence[str] | None = None,
    set: Changes | None = None,
    resume: bool = False,
    dry_run: bool = False,
    workers_per_trial: int | None = None,
    cpus_per_worker: int | None = None,
    gpus_per_worker: float | None = None,
) -> Pretraining | None:
    """Pretrain one encoder on the training subjects, and score it on the validation subjects.

    Args:
        recipe: A recipe's YAML file, such as a search's `best.yaml`, or its content as a dict.
            Given a space, this trains the space's control.
        data: The store, or a list of stores, as for `run_search`.
        name: The run's name. Default: the recipe's name and the time.
        workspace: Where results go. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        max_steps: How many training steps to take.
        quick: Use a small network and a budget of seconds.
        seed: The training seed. The split of the subjects has a seed of its own.
        stages: Score on these stages only, as in `["W", "N3"]`.
        set: Changes to the recipe by dotted key, as in `{"optimiser.lr": 3e-4}`.
        resume: Go on with the interrupted run called `name`.
        dry_run: Check everything and show the plan, but train nothing and write nothing.
        workers_per_trial: How many workers share each batch. Default: 1.
        cpus_per_worker: The CPUs, and so threads, of each worker. Default: 1.
        gpus_per_worker: 1, 0, or a fraction of a GPU. Default: 1 if there are GPUs.

    Returns:
        The encoder's folder, its score, the baselines and the learning curve, or None after a
        dry run.

    Raises:
        UserError: An argument, the recipe or the store cannot be used. Nothing has started.
        TrainingFailure: Training diverged or ran out of memory, or its workers kept failing.

    Example:
        >>> import raysleep
        >>> result = raysleep.pretrain({"method": "vicreg"}, data="store")  # doctest: +SKIP
        >>> encoder = raysleep.load_encoder(result.model)  # doctest: +SKIP
    """
    config = SearchConfig.of(
        recipe,
        data=data,
        quick=quick,
        stages=stages,
        changes=set,
        max_steps=max_steps,
        seed=seed,
        workers_per_trial=workers_per_trial,
        cpus_per_worker=cpus_per_worker,
        gpus_per_worker=gpus_per_worker,
    )
    home = Workspace.find(workspace)
    with prepare_workers(dry_run), show_progress() as callback, ExitStack() as stack:
        # 1. Check all that can be checked without Ray.
        earlier = None
        if resume:
            earlier = _read_interrupted(home, name)
            config = with_stored_choices(config.over(earlier["request"]), earlier.get("space", {}))
        elif name is not None:
            check_name(home.encoders, name)
        setup = stack.enter_context(set_up(config, home, dry_run))
        if earlier:
            _check_unchanged(str(name), earlier, setup)

        # 2. Plan the resources and the time. A dry run ends here.
        launcher = stack.enter_context(plan_launch(setup, 1, callback, dry_run=dry_run))
        launcher = settle_precision(launcher, not resume, callback.note)
        setup = launcher.setup
        on_cluster = not launcher.embedded
        stopwatch = Stopwatch.measure(setup, launcher.plan, on_cluster, whole_space=False)
        time = stopwatch.pretraining() if stopwatch else None
        folder = home.encoders / (name or "…")
        if dry_run:
            callback.plan(setup.notes, describe_pretraining(setup, launcher.plan, folder, time))
            return None

        # 3. Make the encoder's folder, or take up the earlier one.
        if not earlier:
            folder = claim(home.encoders, name, config.space_name)
        stack.enter_context(exclusive(folder))
        key = earlier["id"] if earlier else uuid.uuid4().hex
        _write_record(folder, key, setup)
        callback.keep_log(folder)
        callback.plan(setup.notes, describe_pretraining(setup, launcher.plan, folder, time))

        # 4. Train.
        command = home.command("pretrain", config.space, "--name", folder.name, "--resume")
        with launcher.start(callback, command) as training_data:
            return _train(launcher, training_data, folder, key, callback)


def _write_record(folder: Location, key: str, setup: Setup) -> None:
    record = {
        "id": key,
        "request": setup.config.model_dump(mode="json"),
        "space": setup.space.model_dump(mode="json", include={"split", "probe", "noise_aware"}),
        **_identity(setup),
    }
    write_document(folder / "pretraining.json", "pretraining", VERSION, record)


def _identity(setup: Setup) -> dict[str, Any]:
    """What a resumed run must share with the interrupted one."""
    return {
        "recipe": setup.space.control.model_dump(mode="json"),
        "store": setup.store.manifest.fingerprint,
        "split": setup.split.model_dump(mode="json"),
    }


def _read_interrupted(workspace: Workspace, name: str | None) -> dict[str, Any]:
    if name is None:
        raise UserError("--resume needs the --name of the run to go on with.")
    if name not in workspace.encoders.names():
        raise unknown("encoder", name, workspace.encoders.names())
    folder = workspace.encoders / name
    if (folder / "encoder.json").exists() and not (folder / "checkpoints").exists():
        raise UserError(f"'{name}' has finished. Its encoder is in {folder}.")
    return read_document(folder / "pretraining.json", "pretraining", VERSION)


def _check_unchanged(name: str, earlier: Mapping[str, Any], setup: Setup) -> None:
    # An earlier release's recipe lacks the settings that have been added since.
    completed = {**earlier, "recipe": make_recipe(earlier["recipe"]).model_dump(mode="json")}
    for key, value in _identity(setup).items():
        if completed[key] != value:
            raise UserError(f"Cannot resume '{name}': its {key} has changed.")


def _train(
    launcher: Launcher, data: TrainingData, folder: Location, key: str, callback: ProgressCallback
) -> Pretraining:
    from raysleep.training.launcher import train_to_end  # Ray Train is slow to import.
    from raysleep.training.session import TrainingJob

    setup = launcher.setup
    recipe, manifest = setup.space.control, setup.store.manifest
    job = TrainingJob(setup.describe(recipe), data.train, folder, data.objective)
    curve: list[CurvePoint] = []
    with PretrainingRun(
        setup.workspace, key, folder, job.card, setup.store.location, callback.note
    ) as run:
        callback.phase("Pretraining")
        data.baselines.start(recipe)
        for session in train_to_end(job, data.pool):
            if len(session.curve) > len(curve):
                curve = list(session.curve)
                latest = curve[-1]
                callback.advance(latest.step, recipe.steps, f"loss {latest.metrics['loss']:.3f}")
                run.log_progress(curve)
        baselines = data.baselines.of(recipe)
        run.finish(curve, baselines, session.placement)
    job.checkpoints.remove()
    rows = [(p.step, p.seconds, name, value) for p in curve for name, value in p.metrics.items()]
    return Pretraining(
        folder=folder,
        score=curve[-1].metrics["score"],
        baselines=baselines,
        collapsed=is_collapsed(curve[-1].metrics),
        curve=pl.DataFrame(rows, ["step", "seconds", "metric", "value"], orient="row"),
        store=str(setup.store.location),
        stages=setup.stage_names,
        simulated=manifest.simulated,
        run_id=run.id,
    )
