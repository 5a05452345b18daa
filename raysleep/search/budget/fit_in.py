"""`--fit-in`: choosing the trials and steps that fill a given time."""

from collections.abc import Callable
from dataclasses import replace

from raysleep.errors import UserError
from raysleep.search.budget.stopwatch import Stopwatch
from raysleep.search.config import SearchConfig
from raysleep.search.setup import Setup
from raysleep.search.space.spaces import MAX_TRIALS, Space
from raysleep.training.recipe import MAX_STEPS
from raysleep.wording import spoken_duration

FEWEST_STEPS = 10
FEWEST_TRIALS = 4
FILL = 0.9
"""The estimate is aimed this far into the time, since it may be too low."""
REFINEMENTS = 6


def sized_to(seconds: float, setup: Setup, stopwatch: Stopwatch | None) -> Setup:
    """The setup with the trials and steps that take about this long."""
    if stopwatch is None:
        raise UserError(
            "--fit-in has to time a few training steps of the control, and could not. Check "
            "that `raysleep pretrain` can train it, or give --trials and --max-steps instead."
        )
    config = fit_in(seconds, setup.config, lambda space: stopwatch.search(space).total)
    return replace(setup, config=config, space=config.load_space())


def fit_in(
    seconds: float, config: SearchConfig, estimate: Callable[[Space], float]
) -> SearchConfig:
    """`config`, with the `trials` and `max_steps` whose estimated time nearly fills `seconds`.

    A trial that is too short says little about its recipe, so steps change more than trials do:
    an eighth of the work is half the trials with a quarter of the steps. A number that the
    caller gave stays as it is, and so does the size of a grid.

    Args:
        seconds: The time for the whole search, with its promotion.
        config: The caller's arguments.
        estimate: Gives the seconds that a search of a space takes.
    """
    space = config.load_space()
    trials_are_free, steps_are_free = not (config.trials or space.is_grid), not config.max_steps
    if not (trials_are_free or steps_are_free):
        raise UserError("--fit-in has nothing to choose: the trials and steps are both given.")
    trials_power = (1 / 3 if steps_are_free else 1) if trials_are_free else 0

    def scaled(work: float) -> SearchConfig:
        changes = {}
        if trials_are_free:
            repeats = round(space.trial_count * work**trials_power / space.seeds)
            fewest = min(FEWEST_TRIALS, space.trial_count)
            changes["trials"] = min(max(repeats * space.seeds, fewest), MAX_TRIALS)
        if steps_are_free:
            steps = round(space.control.steps * work ** (1 - trials_power))
            changes["max_steps"] = min(max(steps, FEWEST_STEPS), MAX_STEPS)
        return config.model_copy(update=changes)

    def time_of(work: float) -> float:
        return estimate(scaled(work).load_space())

    least, target = time_of(0), FILL * seconds
    if least > seconds:
        raise UserError(
            f"--fit-in is {spoken_duration(seconds)}, and the smallest useful search takes about "
            f"{spoken_duration(least)} here. Allow more time, or add --quick or --promote 0."
        )
    # Beyond the least time, time is nearly proportional to work, so a few corrections find it.
    work, best, best_time = 1.0, 0.0, least
    for _ in range(REFINEMENTS):
        taken = time_of(work)
        if taken <= seconds and abs(taken - target) < abs(best_time - target):
            best, best_time = work, taken
        work *= max(target - least, 0) / max(taken - least, 1e-3)
    return scaled(best)
