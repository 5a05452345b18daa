"""Flags that several commands share."""

from typing import Annotated

from typer import Argument, Option

Data = Annotated[
    list[str] | None,
    Option(
        metavar="STORE",
        help="Train on this store. Repeat it for several. Default: RAYSLEEP_DATA, else simulated "
        "nights.",
    ),
]
Name = Annotated[
    str | None, Option(help="Give the run this name. Default: the space's name and the time.")
]
Workspace = Annotated[
    str | None,
    Option(
        metavar="FOLDER",
        help="Keep results in this folder. Default: RAYSLEEP_HOME, else ~/raysleep_results.",
    ),
]
MaxSteps = Annotated[
    int | None, Option(min=1, help="Train each encoder for at most this many steps.")
]
Quick = Annotated[bool, Option("--quick", help="Use small networks and a budget of minutes.")]
Seed = Annotated[
    int | None,
    Option(min=0, help="Train with this seed. It does not change how the subjects are split."),
]
Stages = Annotated[
    str | None, Option(metavar="W,N3", help="Score only these sleep stages. Default: all five.")
]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the space or its recipe, as in optimiser.lr=3e-4. Repeat it for "
        "several.",
    ),
]
Resume = Annotated[
    bool, Option("--resume", help="Go on with an interrupted run, as it was set up.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Check everything, show the plan, and stop.")]
Workers = Annotated[
    int | None,
    Option(
        "--workers-per-trial",
        "--workers",
        min=1,
        help="Split each batch over this many workers. Default: 1.",
    ),
]
Cpus = Annotated[
    int | None,
    Option(min=1, help="Give each worker this many CPUs, and so threads. Default: 1."),
]
Gpus = Annotated[
    float | None,
    Option(
        min=0,
        help="Give each worker 1 GPU, none, or a fraction of one. Default: 1 where there are GPUs.",
    ),
]
Model = Annotated[
    str,
    Argument(
        help="Name the model by its folder, or by an MLflow URI such as models:/raysleep@champion."
    ),
]
Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]
