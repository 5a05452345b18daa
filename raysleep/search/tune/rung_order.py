"""On CPUs, trials meet ASHA in their order, so that timing does not decide which ones it stops.

An earlier trial started earlier, so it has nearly always reached a rung first anyway.
"""

from collections.abc import Iterable, Sequence

from raysleep.results.records import Trial
from raysleep.runtime.mailbox import Slot


def next_in_line(trials: Iterable[Trial], rungs: Sequence[int]) -> list[int]:
    """For each rung but the last, the first trial that has neither passed it nor ended."""
    ordered = sorted(trials, key=lambda trial: trial.trial)
    running = [trial for trial in ordered if trial.status == "running"]
    return [
        next((trial.trial for trial in running if steps not in trial.rung_scores), len(ordered))
        for steps in rungs[:-1]
    ]


def has_turn(line: Slot, trial: int, rung: int, timeout: float) -> bool:
    """Whether a trial may report at a rung, if need be after waiting `timeout` seconds for news.

    `line` holds the driver's latest `next_in_line`, or an empty list to let every trial pass.
    """
    for seconds in (0, timeout):
        first = line.read(seconds)
        if first is not None and (not first or first[rung] >= trial):
            return True
    return False
