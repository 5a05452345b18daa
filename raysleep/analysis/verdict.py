"""A search's verdict: the answer, and then the statistics that it rests on."""

from raysleep.analysis.answer import answer
from raysleep.analysis.results import SearchResults
from raysleep.evaluation.metrics.statistics import Comparison, about_recipes
from raysleep.staging.wording import stager_verdict
from raysleep.wording import counted, listed

ARMS = {
    "untrained": "the untrained encoder",
    "band_power": "band power",
    "spectral": "the stager without an encoder",
}


def verdict(search: SearchResults) -> list[str]:
    """All of it as sentences: warnings, answers, next steps, evidence, and what mattered."""
    found = answer(search)
    sentences = [*found.warnings, *(" ".join(pair) for pair in found.findings.items())]
    sentences += [f"{step.reason} {step.command}".strip() for step in found.steps]
    if not search.standings:
        return sentences
    sentences += evidence(search)
    if search.stager:
        sentences += stager_verdict(search.stager)
    return [*sentences, *what_mattered(search)]


def evidence(search: SearchResults) -> list[str]:
    """The scores, intervals and tests behind the answer."""
    if not search.standings:
        return []
    return _confirmed(search) if search.summary.finalists else _unconfirmed(search)


def _unconfirmed(search: SearchResults) -> list[str]:
    best = search.leader
    baselines = [f"{ARMS[arm]} has {score:.3f}" for arm, score in search.summary.baselines.items()]
    folds = search.record.space.get("probe", {}).get("folds", 1)
    kind = "cross-validation" if folds > 1 else "validation"
    sentences = [
        f"Trial {best.trial} leads with a {kind} macro-F1 of {best.score:.3f} at step "
        f"{best.steps:,}" + (f"; {listed(baselines)}." if baselines else ".")
    ]
    if (highest := search.standings[0]).trial != best.trial:
        sentences.append(
            f"Trial {highest.trial} scored {highest.score:.3f}, but its earlier scores and those "
            "of similar recipes suggest that this was luck."
        )
    return sentences


def _confirmed(search: SearchResults) -> list[str]:
    winner = search.summary.finalists[0]
    sentences = [
        f"{winner.label.capitalize()} ranks first, with a validation macro-F1 of "
        f"{winner.validation:.3f} on {counted(len(winner.seeds), 'fresh seed')}."
    ]
    if comparison := search.comparison:
        rival = next(one for one in search.summary.finalists if one.against_control).label
        if search.summary.verdict and comparison.interval:
            rival = "each fold's choice, judged on subjects that did not choose it,"
        sentences.append(f"{rival.capitalize()} against the control: {_describe(comparison)}.")
    evaluation = search.evaluation(winner)
    if tested := evaluation.parts.get("test"):
        subjects, score = len(tested["model"].people), tested["model"].headline
        tested_on = counted(subjects, "test subject")
        sentences.append(f"On {tested_on}, {winner.label} scores {score} with its probe.")
        for arm in ("untrained", "band_power"):
            comparison = about_recipes(evaluation.comparisons["test"][arm])
            sentences.append(f"Against {ARMS[arm]}, at {tested[arm].macro_f1:.3f}: {comparison}.")
    return sentences


def _describe(comparison: Comparison) -> str:
    if comparison.seeds > 1:
        return str(comparison)
    return f"no clear difference ({comparison.difference:+.3f}, on one seed each)"


def what_mattered(search: SearchResults) -> list[str]:
    rows = search.importance().to_dicts()
    found = [f"{row['parameter']} (best: {row['best']})" for row in rows if row["best"] is not None]
    tested = [row["parameter"] for row in rows if row["p"] is not None]
    if found:
        return [f"What mattered at step {search.budget():,}: {', '.join(found)}."]
    if not rows:
        return []
    if len(tested) == len(rows):
        return [f"No setting had a clear effect at step {search.budget():,}."]
    too_few = (
        "Too few trials to say which settings matter: that takes four or five per setting, and "
        "repeats in a grid."
    )
    return [f"{too_few} No clear effect was found for {', '.join(tested)}." if tested else too_few]
