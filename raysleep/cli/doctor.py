from typing import Annotated

from typer import Exit, Option

from raysleep.cli import flags


def command(
    data: Annotated[
        str | None,
        Option(
            metavar="STORE",
            help="Check that every node can read this store. Default: RAYSLEEP_DATA.",
        ),
    ] = None,
    workspace: flags.Workspace = None,
) -> None:
    """Check this machine or cluster: versions, storage, MLflow, and each method on every GPU."""
    from raysleep.cli.output.doctor import show_diagnosis
    from raysleep.diagnostics.doctor import doctor

    diagnosis = doctor(data=data, workspace=workspace)
    show_diagnosis(diagnosis)
    if not diagnosis.ok:
        raise Exit(1)
