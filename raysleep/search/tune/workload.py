"""How much training a space's trials take, on average."""

from raysleep.search.space.spaces import Space


def expected_steps(space: Space) -> tuple[float, float]:
    """The steps of all trials together, counted as the control's, and how often one is scored."""
    repeats, rungs = space.repeat_count, space.rung_steps
    steps, scorings = float(repeats * rungs[-1]), float(repeats * len(rungs))
    alive, reached = float(space.trial_count - repeats), 0
    for rung in rungs:
        steps += alive * (rung - reached)
        scorings += alive
        reached = rung
        if not space.is_population:
            # ASHA judges a trial against those that came before it, so the first ones pass easily.
            races = max(1, len(space.races))
            arrivals = [1 + number // races for number in range(round(alive))]
            alive = sum(((n - 1) // space.reduction + 1) / n for n in arrivals)
    return steps, scorings
