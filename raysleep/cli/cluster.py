from typing import Annotated

from typer import Option

from raysleep.cli.terminal import say


def command(
    port: Annotated[int, Option(min=1, max=65535, help="Take jobs on this port.")] = 8265,
    cpus: Annotated[
        int | None, Option(min=1, help="Give Ray this many CPUs. Default: all of this machine's.")
    ] = None,
    gpus: Annotated[
        int | None, Option(min=0, help="Give Ray this many GPUs. Default: all of this machine's.")
    ] = None,
) -> None:
    """Run a Ray head on loopback for `ray job submit`, until Ctrl-C."""
    from raysleep.runtime.cluster import serve

    def ready(url: str, capacity: str) -> None:
        say(f"Ray is ready at {url}, with {capacity}. Ctrl-C ends it. In another terminal:")
        say("  ray job submit -- python -m raysleep.search severity")

    serve(port, cpus, gpus, ready)
