from typing import Annotated

from typer import Argument, Option

from raysleep.cli import flags


def command(
    space: Annotated[
        str, Argument(help="Search this space: a name from `raysleep list`, or a YAML file.")
    ],
    data: flags.Data = None,
    name: flags.Name = None,
    workspace: flags.Workspace = None,
    trials: Annotated[
        int | None, Option(min=1, help="Run this many trials. Default: the space's number.")
    ] = None,
    max_steps: flags.MaxSteps = None,
    time_budget: Annotated[
        str | None,
        Option(metavar="TIME", help="End the trials after this time, such as 90s, 20m or 2h."),
    ] = None,
    fit_in: Annotated[
        str | None,
        Option(metavar="TIME", help="Size the trials and steps to take about this long, as in 1h."),
    ] = None,
    quick: flags.Quick = False,
    seed: flags.Seed = None,
    stages: flags.Stages = None,
    promote: Annotated[
        int | None,
        Option(
            min=0, metavar="K", help="Confirm and register the best K recipes, or none if K is 0."
        ),
    ] = None,
    assignments: flags.Assignments = None,
    warm_start: Annotated[
        str | None,
        Option(metavar="SEARCH", help="Try this earlier search's best settings first."),
    ] = None,
    resume: flags.Resume = False,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="With --resume, also run the failed trials again.")
    ] = False,
    dry_run: flags.DryRun = False,
    workers_per_trial: flags.Workers = None,
    cpus_per_worker: flags.Cpus = None,
    gpus_per_worker: flags.Gpus = None,
    concurrency: Annotated[
        int | None,
        Option(min=1, help="Run this many trials at once. Default: as many as fit."),
    ] = None,
) -> None:
    """Search a space for the best recipe, then confirm, evaluate and register the winners."""
    from raysleep.runtime.cluster import prepare_workers

    with prepare_workers(dry_run):  # Before the imports, which leave a second core idle.
        from raysleep.cli.output.search import show_search
        from raysleep.search.run import run_search

        search = run_search(
            space,
            data=data,
            name=name,
            workspace=workspace,
            trials=trials,
            max_steps=max_steps,
            time_budget=time_budget,
            fit_in=fit_in,
            quick=quick,
            seed=seed,
            stages=stages,
            promote=promote,
            set=assignments,
            warm_start=warm_start,
            resume=resume,
            retry_failed=retry_failed,
            dry_run=dry_run,
            workers_per_trial=workers_per_trial,
            cpus_per_worker=cpus_per_worker,
            gpus_per_worker=gpus_per_worker,
            concurrency=concurrency,
        )
    if search is not None:
        show_search(search)
