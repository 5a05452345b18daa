"""Optuna's TPE with Hyperband, on the same curves and the same clock as our own strategy."""

import heapq

import optuna

from benchmarks.replay.simulator import Curves, Outcome, Pool
from raysleep.search.space.dimensions import Dimensions, OptionGroup, Params, Range
from raysleep.search.space.spaces import Space

RESOURCES = (1, 3, 9)


def suggest(trial: optuna.Trial, dimensions: Dimensions) -> Params:
    point = {}
    for key, dimension in dimensions.items():
        if isinstance(dimension, OptionGroup):
            point[key] = trial.suggest_categorical(key, list(dimension.options))
            point |= suggest(trial, dimension.options[point[key]].search)
        elif isinstance(dimension, Range):
            is_log = dimension.kind.startswith("log")
            point[key] = trial.suggest_float(key, dimension.low, dimension.high, log=is_log)
        else:
            point[key] = trial.suggest_categorical(key, dimension.values)
    return point


def replay_optuna(
    space: Space, curves: Curves, concurrency: int, seed: int, compute: float
) -> Outcome:
    """Start trials until they are likely to take `compute` full trials together."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pool = Pool(curves, space, seed)
    sampler = optuna.samplers.TPESampler(seed=seed, constant_liar=True)
    pruner = optuna.pruners.HyperbandPruner(RESOURCES[0], RESOURCES[-1], reduction_factor=3)
    study = optuna.create_study(
        study_name=str(seed), direction="maximize", sampler=sampler, pruner=pruner
    )
    now, spent, arrivals, running = 0.0, 0.0, [], {}

    def train(number: int, rung: int) -> None:
        nonlocal spent
        cost = (RESOURCES[rung] - (RESOURCES[rung - 1] if rung else 0)) / RESOURCES[-1]
        spent += cost
        heapq.heappush(arrivals, (now + cost, number, rung))

    while True:
        # A running trial is taken to need half a full trial more.
        while len(running) < concurrency and pool.untried and spent + len(running) / 2 < compute:
            trial = study.ask()
            point = pool.nearest(suggest(trial, space.dimensions))
            trial.set_user_attr("point", point)
            running[trial.number] = trial
            train(trial.number, 0)
        if not arrivals:
            return Outcome(pool.quality(study.best_trial.user_attrs["point"]), spent, now)
        now, number, rung = heapq.heappop(arrivals)
        trial = running[number]
        score = pool.score(trial.user_attrs["point"], 0, rung)
        trial.report(score, RESOURCES[rung])
        if rung == len(RESOURCES) - 1:
            study.tell(running.pop(number), score)
        elif trial.should_prune():
            study.tell(running.pop(number), state=optuna.trial.TrialState.PRUNED)
        else:
            train(number, rung + 1)
