from typing import Annotated

from typer import Argument, Option

from raysleep.cli import flags


def command(
    search: Annotated[str, Argument(help="Name the search, or give its folder.")],
    top: Annotated[
        int | None,
        Option(
            "--top",
            "--promote",
            min=1,
            metavar="K",
            help="Promote the best K recipes. Default: the space's number.",
        ),
    ] = None,
    confirmations: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help="Train each finalist on this many fresh seeds. Default: the space's number.",
        ),
    ] = None,
    data: Annotated[
        str | None,
        Option(metavar="STORE", help="Look for the search's store here, if it has moved."),
    ] = None,
    workspace: flags.Workspace = None,
    workers_per_trial: flags.Workers = None,
    cpus_per_worker: flags.Cpus = None,
    gpus_per_worker: flags.Gpus = None,
) -> None:
    """Retrain a search's best recipes on fresh seeds, evaluate them, and register them.

    What an earlier promotion has done is kept, so running this twice duplicates nothing.
    """
    from raysleep.cli.output.search import show_search
    from raysleep.search.promote import promote

    promoted = promote(
        search,
        top=top,
        confirmations=confirmations,
        data=data,
        workspace=workspace,
        workers_per_trial=workers_per_trial,
        cpus_per_worker=cpus_per_worker,
        gpus_per_worker=gpus_per_worker,
    )
    show_search(promoted)
