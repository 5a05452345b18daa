from typing import Any

import raysleep
from raysleep.cli.flags import Flag, flags_of
from raysleep.cli.terminal import say


@flags_of("export", "model", out=Flag("FILE.onnx"))
def command(**arguments: Any) -> None:
    difference = raysleep.export(**arguments)
    say(f"Wrote {arguments['out']}. It agrees with torch to within {difference:.1g}.")
