from typing import Annotated

from typer import Argument

from raysleep.cli import flags


def command(
    recipe: Annotated[
        str,
        Argument(help="Train the recipe in this YAML file, or the default recipe of this space."),
    ],
    data: flags.Data = None,
    name: flags.Name = None,
    workspace: flags.Workspace = None,
    max_steps: flags.MaxSteps = None,
    quick: flags.Quick = False,
    seed: flags.Seed = None,
    stages: flags.Stages = None,
    assignments: flags.Assignments = None,
    resume: flags.Resume = False,
    dry_run: flags.DryRun = False,
    workers_per_trial: flags.Workers = None,
    cpus_per_worker: flags.Cpus = None,
    gpus_per_worker: flags.Gpus = None,
) -> None:
    """Pretrain one encoder through Ray Train, on the training subjects."""
    from raysleep.cli.output.search import show_pretraining
    from raysleep.results.workspace import Workspace
    from raysleep.search.pretrain import pretrain

    result = pretrain(
        recipe,
        data=data,
        name=name,
        workspace=workspace,
        max_steps=max_steps,
        quick=quick,
        seed=seed,
        stages=stages,
        set=assignments,
        resume=resume,
        dry_run=dry_run,
        workers_per_trial=workers_per_trial,
        cpus_per_worker=cpus_per_worker,
        gpus_per_worker=gpus_per_worker,
    )
    if result is not None:
        show_pretraining(result, Workspace.find(workspace))
