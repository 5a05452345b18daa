from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raysleep.cli import flags


def command(
    model: flags.Model,
    recording: Annotated[
        list[Path], Argument(help="Stage these recordings, or all recordings in these folders.")
    ],
    out: Annotated[
        str,
        Option(
            metavar="FILE.csv",
            help="Write the stages to this file, with a row for every 30 seconds.",
        ),
    ],
    channel: Annotated[
        list[str] | None,
        Option(
            help="Give the model this channel, if the recording names it differently. Repeat it "
            "for several."
        ),
    ] = None,
    plot: Annotated[
        str | None,
        Option(metavar="FILE.png", help="Also draw the spectrogram, hypnogram and confidence."),
    ] = None,
    annotations: Annotated[
        str | None, Option(metavar="FILE.edf", help="Also write the stages as EDF+ annotations.")
    ] = None,
    embeddings: Annotated[
        str | None, Option(metavar="FILE.parquet", help="Also write the encoder's embeddings.")
    ] = None,
    statistics: Annotated[
        str | None,
        Option(metavar="FILE.csv", help="Also write sleep statistics, with a row per night."),
    ] = None,
    workspace: flags.Workspace = None,
    force: flags.Force = False,
) -> None:
    """Stage nights, with the preprocessing that the model was trained on. Starts no Ray.

    For several nights, --out, --plot, --annotations and --embeddings each take a folder.
    """
    from raysleep.cli.output.predict import run_and_show
    from raysleep.models.study import Study

    recordings = recording[0] if len(recording) == 1 else recording
    outputs = {"out": out, "plot": plot, "annotations": annotations, "embeddings": embeddings}
    run_and_show(Study(model, recordings, outputs, statistics, channel, workspace, force))
