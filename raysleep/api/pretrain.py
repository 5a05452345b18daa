"""`pretrain`: one recipe through Ray Train, with a search's split, score and tracking."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from raysleep.curves import CurvePoint
from raysleep.errors import UserError, unknown
from raysleep.evaluation.metrics.collapse import is_collapsed
from raysleep.io.documents import read_document, write_document
from raysleep.io.locations import Location, Where
from raysleep.process_state import preserved_process_state
from raysleep.results.pretraining import Pretraining
from raysleep.results.resuming import check_unchanged
from raysleep.results.workspace import Workspace, check_name
from raysleep.runtime.resumable import ResumableRun
from raysleep.search.budget.stopwatch import Stopwatch
from raysleep.search.config import Changes, SearchConfig
from raysleep.search.launch import TrainingData, plan_training
from raysleep.search.plan import describe_pretraining, plan_memory
from raysleep.search.setup import Setup, set_up
from raysleep.tracking.command_run import CommandRun
from raysleep.tracking.runs import MlflowRun, RunData
from raysleep.training.assembly import make_recipe
from raysleep.training.session import TrainingJob

RECORD_FILE = "pretraining.json"


@preserved_process_state()
def pretrain(
    recipe: Where | Mapping[str, Any],
    *,
    data: Where | Sequence[Where] | None = None,
    name: str | None = None,
    workspace: Where | None = None,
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
        recipe: Train the recipe in this YAML file, such as a search's `best.yaml`, or the control
            of this space. In Python, it may be a dict.
        data: Train on this store, or on several combined. Default: `RAYSLEEP_DATA`, else simulated
            nights with a quick budget.
        name: Give the run this name. Default: the recipe's name and the time.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        max_steps: Train for this many steps.
        quick: Use a small network and a budget of seconds.
        seed: Train with this seed. It does not change how the subjects are split.
        stages: Score only these sleep stages, as in `W,N3`. Default: all five. In Python, a list
            will do.
        set: Change a key of the recipe, as in `optimiser.lr=3e-4`. In Python, give a dict.
        resume: Go on with the interrupted run that `name` gives, as it was set up.
        dry_run: Check everything, show the plan, and stop.
        workers_per_trial: Split each batch over this many workers. Default: 1.
        cpus_per_worker: Give each worker this many CPUs, and so threads. Default: 1.
        gpus_per_worker: Give each worker 1 GPU, none, or a fraction of one. Default: 1 if there are
            any.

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
    config = SearchConfig.of(recipe, **locals())
    with ResumableRun(Workspace.find(workspace), dry_run) as run:
        # 1. Check all that can be checked without Ray.
        encoders, earlier = run.workspace.encoders, None
        if resume:
            earlier = _read_interrupted(encoders, name)
            config = config.resuming(earlier["request"], earlier.get("space", {}))
        elif name is not None:
            check_name(encoders, name)
        setup = run.enter_context(set_up(config, run.workspace, dry_run))
        if earlier:
            for part, values in _identity(setup).items():
                check_unchanged(str(name), part, {part: earlier[part]}, {part: values})

        # 2. Plan the resources and the time. A dry run ends here.
        setup = plan_training(run, setup, 1, is_new=not resume)
        memory = plan_memory(setup, run.workers, whole_space=False)
        stopwatch = Stopwatch.measure(setup, run.workers, whole_space=False)
        time = stopwatch.pretraining() if stopwatch else None
        if resume:
            folder = encoders / str(name)
        else:
            folder = run.claim(encoders, name, config.space_name, RECORD_FILE)
        rows = describe_pretraining(setup, run.workers, folder, time)
        run.progress.plan(setup.notes, rows | memory)
        if dry_run:
            return None

        # 3. Train.
        words = ("pretrain", config.space, "--name", folder.name, "--resume")
        run.begin(folder, run.workspace.command(*words))
        key = earlier["id"] if earlier else uuid.uuid4().hex
        _write_record(folder, key, setup)
        return _train(run, setup, folder, key)


def _write_record(folder: Location, key: str, setup: Setup) -> None:
    record = {
        "id": key,
        "request": setup.config.model_dump(mode="json"),
        "space": setup.space.model_dump(
            mode="json", include={"split", "probe", "noise_aware", "objective"}
        ),
        **_identity(setup),
    }
    write_document(folder / RECORD_FILE, "pretraining", record)


def _identity(setup: Setup) -> dict[str, Any]:
    """What a resumed run must share with the interrupted one."""
    return {
        "recipe": setup.space.control.model_dump(mode="json"),
        "store": setup.store.manifest.fingerprint,
        "split": setup.split.model_dump(mode="json"),
    }


def _read_interrupted(encoders: Location, name: str | None) -> dict[str, Any]:
    if name is None:
        raise UserError("--resume needs the --name of the run to go on with.")
    if name not in encoders.names():
        raise unknown("encoder", name, encoders.names())
    folder = encoders / name
    if (folder / "encoder.json").exists() and not (folder / "checkpoints").exists():
        raise UserError(f"'{name}' has finished. Its encoder is in {folder}.")
    record = read_document(folder / RECORD_FILE, "pretraining")
    # An earlier release's recipe lacks the settings that have been added since.
    return {**record, "recipe": make_recipe(record["recipe"]).model_dump(mode="json")}


def _train(run: ResumableRun, setup: Setup, folder: Location, key: str) -> Pretraining:
    data, progress = TrainingData(setup, run.start_ray()), run.progress
    from raysleep.runtime.ray_train import RayTrainRun  # Ray must have its settings first.

    recipe, manifest = setup.space.control, setup.store.manifest
    job = TrainingJob(setup.describe(recipe, is_searched=False), data.train, folder, data.objective)
    source = RunData(str(setup.store.location), manifest.fingerprint, manifest.simulated)
    tags = {"search": folder.name, "encoder": str(folder)}
    curve: list[CurvePoint] = []
    with CommandRun(
        run.workspace, key, "pretraining", folder.name, source, tags, progress.note
    ) as tracked:
        tracked.write(lambda own: own.log_params(recipe.model_dump(mode="json")))
        progress.phase("Pretraining")
        scoring = data.baselines(recipe)
        training = RayTrainRun(data.pool, job)
        for _ in data.pool.run([training]):
            if len(training.curve) > len(curve):
                curve = list(training.curve)
                latest = curve[-1]
                progress.advance(latest.step, recipe.steps, f"loss {latest.metrics['loss']:.3f}")
                tracked.log_progress(curve)
        training.result()
        baselines = scoring.result()

        def finish(own: MlflowRun) -> None:
            own.log_curve(curve)
            own.log_results({f"baseline.{name}": s for name, s in baselines.items()}, recipe.steps)
            own.log_tags({"placement": training.placement})
            own.set_status("FINISHED")

        tracked.write(finish)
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
        run_id=tracked.id,
    )
