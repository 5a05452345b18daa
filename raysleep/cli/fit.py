from typing import Annotated

from typer import Option

from raysleep.cli import flags


def command(
    out: Annotated[
        str, Option(metavar="FOLDER", help="Write the stager to this new or empty folder.")
    ],
    data: Annotated[
        list[str] | None,
        Option(
            metavar="STORE",
            help="Learn from this store. Repeat it for several. Default: RAYSLEEP_DATA.",
        ),
    ] = None,
    encoder: Annotated[
        str | None,
        Option(metavar="MODEL", help="Use this model's encoder. Default: pretrain one briefly."),
    ] = None,
    quick: Annotated[
        bool,
        Option(
            "--quick", help="Try fewer candidates on fewer epochs, which takes a minute or two."
        ),
    ] = False,
    seed: Annotated[
        int, Option(min=0, help="Use this seed for pretraining, the folds and sampling.")
    ] = 0,
    stages: Annotated[
        str | None, Option(metavar="W,N3", help="Learn only these sleep stages. Default: all five.")
    ] = None,
    workspace: flags.Workspace = None,
    force: flags.Force = False,
) -> None:
    """Build the best stager that a store's labels support, from one night up. Starts no Ray."""
    from raysleep.cli.output.fit import show_fit
    from raysleep.models.fitting import fit

    result = fit(
        data or None,
        out,
        encoder=encoder,
        quick=quick,
        seed=seed,
        stages=stages,
        workspace=workspace,
        force=force,
    )
    show_fit(result)
