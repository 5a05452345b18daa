"""Promotion, step by step.

The best of many noisy trials is overrated, so finalists must prove themselves on fresh seeds.
Every step leaves files, and skips what it finds done. Test subjects decide nothing.
"""

import importlib

from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.evaluation_jobs import evaluate_all
from raysleep.search.promotion.finalists import CONTROL, choose_candidates, rank_candidates
from raysleep.search.promotion.registration import register_finalists, register_stager
from raysleep.search.promotion.retraining import retrain_candidates
from raysleep.search.promotion.stager import finish_stager, start_stager

NEEDED_NEXT = ("mlflow.pyfunc", "raysleep.analysis.report")
"""These take a second to import, which the driver has to spare while the stager is built."""


def promote_finalists(search: ActiveSearch) -> None:
    """Retrain and evaluate the best recipes, build a stager on the winner, and register all."""
    setup, callback, folder = search.setup, search.callback, search.folder
    if not setup.space.promote or folder.summary().best is None:
        return
    trials = search.trial_store.trials.values()
    seeds = max(setup.space.confirmations, folder.summary().fresh_seeds)  # None is thrown away.
    space = setup.space.model_copy(update={"confirmations": seeds})
    candidates, collapsed = choose_candidates(space, trials, folder.location / "finalists")

    callback.phase("Retraining the finalists on fresh seeds")
    candidates, failed = rank_candidates(candidates, retrain_candidates(search, candidates))
    control = next((candidate for candidate in candidates if candidate.name == CONTROL), None)

    callback.phase("Evaluating on the test subjects")
    search.data.store.load(setup.split.test, avoided_nodes=search.data.pool.capacity.unfit_nodes)
    leader = candidates[0] if candidates else None
    building = start_stager(search, leader) if leader else None  # It runs beside the evaluations.
    encoders = {candidate.evaluation: candidate.encoders[0] for candidate in candidates}
    against = control.encoders[0] if control else None
    failures = evaluate_all(search, encoders, against)
    unevaluated = {evaluation.parent.name: reason for evaluation, reason in failures.items()}
    candidates = [candidate for candidate in candidates if candidate.name not in unevaluated]

    stager, unbuilt = None, {}
    if candidates:
        callback.phase("Building the best stager")
        for module in NEEDED_NEXT:
            importlib.import_module(module)
        unbuilt = finish_stager(building)
        if candidates[0] is not leader:  # The leader's evaluation has failed.
            unbuilt = finish_stager(start_stager(search, candidates[0]))
        stager = None if unbuilt else register_stager(search, candidates[0])

    finalists = register_finalists(search, candidates, control)
    folder.update_summary(
        promoted=tuple(finalist for finalist in finalists.values() if finalist.trial is not None),
        control=finalists.get(CONTROL),
        stager=stager,
        left_out=collapsed | failed | unevaluated | unbuilt,
    )
