import shlex
from typing import Any

import raysleep
from raysleep.cli.flags import Flag, flags_of
from raysleep.cli.terminal import say
from raysleep.wording import counted


@flags_of("simulate", channels=Flag())
def command(**arguments: Any) -> None:
    place, subjects = raysleep.simulate(**arguments), arguments["subjects"]
    nights = counted(subjects * arguments["nights"], "SIMULATED night")
    say(f"Wrote {nights} of {counted(subjects, 'subject')} to {place}.")
    if arguments["edf"]:
        say(f"Next: raysleep ingest {shlex.quote(place)} --out store")
    else:
        say(f"Next: raysleep search auto --quick --data {shlex.quote(place)}")
