from typing import Annotated

from typer import Argument, Option

from raysleep.cli import flags

PAPERS = "Name simplesleepnet, benchmark, contrawr, neuronet or fpt, or a table's YAML file."
ROW = "Add a row for this method, recipe file or file of rows. Repeat it for several."


def command(
    paper: Annotated[str | None, Argument(help=PAPERS)] = None,
    table: Annotated[
        str | None,
        Option(
            metavar="N", help="Run this table, such as 2, B2 or fig3. Default: list the tables."
        ),
    ] = None,
    data: Annotated[
        str | None,
        Option(metavar="STORE", help="Run the table on this store. Default: RAYSLEEP_DATA."),
    ] = None,
    out: Annotated[
        str | None,
        Option(
            metavar="FOLDER",
            help="Write the table to this folder. Default: a new one in the workspace.",
        ),
    ] = None,
    row: Annotated[list[str] | None, Option(metavar="METHOD|FILE", help=ROW)] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="ROW", help="Run only this one of the paper's rows. Repeat it for several."),
    ] = None,
    cohort: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Compare with the paper's figures for this dataset, as in shhs."
        ),
    ] = None,
    test_data: Annotated[
        str | None,
        Option(
            metavar="STORE", help="Test on this second store, in a table that crosses datasets."
        ),
    ] = None,
    other_people: Annotated[
        bool,
        Option(
            "--other-people",
            help="Treat the subjects of --test-data as unseen even if --data has the same names.",
        ),
    ] = False,
    stages: flags.Stages = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change the table or every row, as in seeds=1."),
    ] = None,
    seed: flags.Seed = None,
    quick: Annotated[
        bool,
        Option(
            "--quick", help="Use small networks and a few steps, just to see that the table runs."
        ),
    ] = False,
    reuse: Annotated[
        list[str] | None,
        Option(
            metavar="FOLDER",
            help="Reuse the encoders of the earlier table in this folder. Repeat it for several.",
        ),
    ] = None,
    resume: flags.Resume = False,
    dry_run: flags.DryRun = False,
    mlflow: Annotated[bool, Option(help="Record the table and its cells in MLflow.")] = True,
    workspace: flags.Workspace = None,
    cpus_per_worker: flags.Cpus = None,
    gpus_per_worker: flags.Gpus = None,
    concurrency: Annotated[
        int | None,
        Option(min=1, help="Run this many of the table's cells at once. Default: as many as fit."),
    ] = None,
) -> None:
    """Run one of a paper's tables, and put our scores beside the paper's."""
    from raysleep.cli.output.reproduce import show_result
    from raysleep.reproduction.reproduce import reproduce

    result = reproduce(
        paper,
        table,
        data=data,
        out=out,
        rows=row or (),
        only=only,
        cohort=cohort,
        test_data=test_data,
        other_people=other_people,
        stages=stages,
        set=assignments,
        seed=seed,
        quick=quick,
        reuse=reuse,
        resume=resume,
        dry_run=dry_run,
        mlflow=mlflow,
        workspace=workspace,
        cpus_per_worker=cpus_per_worker,
        gpus_per_worker=gpus_per_worker,
        concurrency=concurrency,
    )
    if result is not None:
        show_result(result)
