"""Promotion, step by step.

The best of many noisy trials is overrated, so finalists must prove themselves on fresh seeds.
Every step leaves files, and skips what it finds done. Test subjects decide nothing.
"""

from collections import defaultdict

from raysleep.agreement import Tally
from raysleep.analysis.cross_fitting import choose_by_fold, cross_fit, decide, detectable_gain
from raysleep.evaluation.metrics.statistics import Comparison
from raysleep.results.records import PromotedStager, Summary
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.building import StagerTask
from raysleep.search.promotion.evaluation_jobs import evaluate_all
from raysleep.search.promotion.finalists import (
    CONTROL,
    Shortlist,
    choose_contenders,
    leading_trials,
)
from raysleep.search.promotion.registration import register_finalist, register_stager
from raysleep.search.promotion.retraining import retrain_contenders
from raysleep.search.promotion.validation import read_validation, score_encoders
from raysleep.staging.report import read_report
from raysleep.training.pretrained import EMBEDDINGS


def promote_finalists(search: ActiveSearch) -> None:
    """Retrain and judge the best recipes, evaluate them, build a stager, and register all."""
    space, folder, summary = search.setup.space, search.folder, search.folder.summary()
    if not space.promote or summary.best is None:
        return
    seeds = max(space.confirmations, summary.fresh_seeds)  # None that was trained is thrown away.
    trials, root = list(search.trial_store.trials.values()), folder.location / "finalists"
    shortlist = choose_contenders(space, trials, root, seeds)
    shortlist.drop(summary.left_out)
    if _stands_from_earlier_release(summary, shortlist):
        shortlist.rank({})
        comparison, verdict = None, None
    else:
        shortlist, comparison = _confirm(search, seeds)
        verdict = decide(comparison, shortlist.contenders[:1] == [shortlist.control])

    encoders = [encoder for one in shortlist.contenders for encoder in one.encoders]
    shortlist.keep_best(space.promote)
    stager = _evaluate_and_build(search, shortlist) if shortlist.contenders else None
    for encoder in encoders:
        (encoder / EMBEDDINGS).remove()

    comparisons = {}
    if verdict is None:
        comparisons = {one.evaluation: one.against_control for one in summary.finalists}
    elif comparison and (rival := shortlist.rival):
        comparisons = {f"finalists/{rival.name}/evaluation": comparison.model_dump()}
    finalists = {
        one.name: register_finalist(search, one, comparisons) for one in shortlist.contenders
    }
    gains = read_report(folder.location / stager.folder).gains if stager else ()
    stated = [gain for gain in gains if gain.labelled_subjects <= space.probe.labelled]
    folder.update_summary(
        promoted=tuple(finalist for finalist in finalists.values() if finalist.trial is not None),
        control=finalists.get(CONTROL),
        stager=stager,
        verdict=verdict,
        encoder_gain=stated[-1] if stated else None,
        left_out=shortlist.left_out,
    )


def _stands_from_earlier_release(summary: Summary, shortlist: Shortlist) -> bool:
    """Whether version 0.3 has compared these very contenders, on these seeds."""
    judged = {(finalist.evaluation.split("/")[1], finalist.seeds) for finalist in summary.finalists}
    wanted = {(contender.name, contender.seeds) for contender in shortlist.contenders}
    return summary.verdict is None and bool(judged) and judged == wanted


def _confirm(search: ActiveSearch, seeds: int) -> tuple[Shortlist, Comparison | None]:
    """Train the best recipes and each fold's choice on fresh seeds, rank them, and cross-fit."""
    setup, pool, trials = search.setup, search.data.pool, list(search.trial_store.trials.values())
    can_decide = detectable_gain(len(setup.judging.subjects), seeds) is not None
    leaders = _score_leaders(search) if can_decide else {}
    chosen, root = choose_by_fold(leaders), search.folder.location / "finalists"
    shortlist = choose_contenders(setup.space, trials, root, seeds, set(chosen.values()))

    search.progress.phase("Retraining the finalists on fresh seeds")
    failures = retrain_contenders(search, shortlist.contenders)
    trained = [f for one in shortlist.contenders for f in one.encoders if f not in failures]
    search.progress.phase("Scoring the finalists")
    shortlist.rank(failures | score_encoders(trained, setup.judging, pool, are_finalists=True))

    control = shortlist.control
    retrained = {
        one.trial: one.confusions
        for one in shortlist.contenders
        if one.trial is not None and one is not control
    }
    if control is None or not retrained:
        return shortlist, None
    # A fold whose choice has failed takes its next best.
    chosen = choose_by_fold({trial: own for trial, own in leaders.items() if trial in retrained})
    if chosen:
        return shortlist, cross_fit(chosen, retrained, control.confusions)
    # The same subjects have chosen this recipe, so its lead can be shown, but not judged.
    chosen = dict.fromkeys(control.confusions[0], next(iter(retrained)))
    lead = cross_fit(chosen, retrained, control.confusions)
    return shortlist, lead.model_copy(update={"verdict": "no clear difference", "interval": None})


def _score_leaders(search: ActiveSearch) -> dict[int, Tally]:
    """By trial, the confusions of the leading recipes, each summed over its repeats."""
    search.progress.phase("Scoring the leading trials subject by subject")
    leaders = leading_trials(search.setup.space, list(search.trial_store.trials.values()))
    folders = {
        trial: [search.folder.trial_folder(n) for n in own] for trial, own in leaders.items()
    }
    saved = [f for own in folders.values() for f in own if (f / "encoder.json").exists()]
    failures = score_encoders(saved, search.setup.judging, search.data.pool, are_finalists=False)
    scored = set(saved) - failures.keys()
    tallies: dict[int, Tally] = defaultdict(Tally)
    for trial, own in folders.items():
        for folder in filter(scored.__contains__, own):
            for subject, matrix in read_validation(folder)[0].items():
                tallies[trial][subject] = tallies[trial].get(subject, 0) + matrix
    return tallies


def _evaluate_and_build(search: ActiveSearch, shortlist: Shortlist) -> PromotedStager | None:
    """Test the contenders, while the leader's stager is built beside them. Returns that stager."""
    search.progress.phase("Evaluating on the test subjects")
    unfit = search.data.pool.capacity.unfit_nodes
    search.data.store.load(search.setup.split.test, avoided_nodes=unfit)
    building = StagerTask(search, shortlist.contenders[0])
    shortlist.drop(evaluate_all(search, shortlist))
    if not shortlist.contenders:
        return None

    search.progress.phase("Building the best stager")
    if building.contender is not shortlist.contenders[0]:  # The leader's evaluation has failed.
        building = StagerTask(search, shortlist.contenders[0])
    if reason := building.failure():  # The finalists keep their place in the registry.
        shortlist.left_out["The stager"] = reason
        return None
    return register_stager(search, building.contender, building.folder)
