"""What a reader wants first: which recipe to use, whether it is better, and what to run next."""

from dataclasses import dataclass, field

from raysleep.analysis.cross_fitting import SEED_STEPS, detectable_gain
from raysleep.analysis.recipes import describe_recipe
from raysleep.analysis.results import SearchResults
from raysleep.evaluation.metrics.statistics import FEWEST_SUBJECTS, MARGIN, Comparison
from raysleep.results.records import EncoderGain, Finalist
from raysleep.staging.wording import READY_QUESTION, against_ready
from raysleep.wording import SIMULATED, counted

BETTER = "Is it really better than the control?"
OUTCOMES = {"better": "clearly better", "worse": "clearly worse"}


@dataclass(frozen=True)
class NextStep:
    reason: str
    command: str = ""


@dataclass(frozen=True)
class Answer:
    """A search's outcome in plain words.

    Attributes:
        warnings: What the reader must know before all else.
        findings: By question, its answer.
        steps: What would settle the questions that are still open.
    """

    warnings: list[str]
    findings: dict[str, str] = field(default_factory=dict)
    steps: list[NextStep] = field(default_factory=list)


def answer(search: SearchResults) -> Answer:
    warnings = _warnings(search)
    if not search.standings:
        return Answer([*warnings, "No trial has reached a score."])
    if not search.summary.finalists:
        return Answer(warnings, _unconfirmed(search), _steps_before_promotion(search))
    winner = search.summary.finalists[0]
    comparison = search.comparison
    findings = {
        "What did pretraining buy?": _gain(search),
        "Which recipe should I use?": _recommendation(search, winner),
        BETTER: _against_control(search),
        "Is it better than band power?": _against_band_power(search),
        READY_QUESTION: _against_ready(search),
        "Which model should stage my nights?": _model(search),
    }
    steps = [*_steps_to_decide(search, comparison), *_steps_to_train_longer(search)]
    return Answer(warnings, {question: text for question, text in findings.items() if text}, steps)


def _warnings(search: SearchResults) -> list[str]:
    warnings = []
    if search.simulated:
        warnings.append(SIMULATED)
    if search.summary.state in ("running", "interrupted"):
        ended = sum(trial.status != "running" for trial in search.records)
        warnings.append(
            f"The search is {search.summary.state}, at {ended} of {search.record.trials} trials."
        )
    if search.summary.finalists and (earlier := search.earlier_tests):
        warnings.append(
            f"This workspace has scored these test subjects {counted(earlier, 'other time')}. "
            "If those scores guided you, this search's test scores are too hopeful."
        )
    winner = search.summary.stager or next(iter(search.summary.finalists), None)
    workspace = search.folder.workspace
    if winner and workspace.has_own_mlflow and not workspace.model_of(winner.run_id).exists():
        warnings.append(
            f"This workspace's MLflow lacks the search's models, so {winner.model_uri} may name "
            f"another. Use {search.model}, or register them: {search.folder.promote_command()}"
        )
    return warnings


def _unconfirmed(search: SearchResults) -> dict[str, str]:
    best = search.leader
    return {
        "Which recipe should I use?": f"The leader is {describe_recipe(best.recipe, best.params)}.",
        BETTER: "That is not known yet. It has not been trained "
        "again on fresh seeds, and the best of many trials owes part of its score to luck.",
    }


def _recommendation(search: SearchResults, winner: Finalist) -> str:
    words = search.describe(winner)
    if winner == search.summary.control:
        return f"Keep the control: {words}." if words else "Keep the control."
    return f"Use {words}."


def _gain(search: SearchResults) -> str:
    stated = search.summary.encoder_gain
    if stated is None or search.stager is None:
        return ""
    untrained, opening = stated.untrained - stated.spectral, "Nothing clear."
    if stated.interval is None:
        opening = "The test subjects are too few to tell."
    elif stated.interval[0] > 0 and untrained >= stated.difference:
        opening = "Nothing: the encoder helps, but it helps as much untrained."
    elif stated.interval[0] > 0:
        opening = "A better stager from few labels."
    elif stated.interval[1] < 0:
        opening = "A worse stager."
    hours = f" ({stated.labelled_hours:.1f} hours)" if stated.labelled_hours else ""
    tested = counted(len(search.stager.scores["stager"].people), "test subject")
    sentences = [
        f"{opening} With the labels of {counted(stated.labelled_subjects, 'subject')}{hours}, the "
        f"encoder adds {_with_interval(stated)} to the {stated.spectral:.3f} that spectral "
        f"features score on {tested}. Untrained, it adds {untrained:+.3f}."
    ]
    if (last := search.stager.gains[-1]) != stated:
        sentences.append(f"With all {last.labelled_subjects}, it adds {_with_interval(last)}.")
    return " ".join(sentences)


def _with_interval(gain: EncoderGain) -> str:
    span = " to ".join(f"{end:+.3f}" for end in gain.interval or ())
    return f"{gain.difference:+.3f}" + (f" (95% interval {span})" if span else "")


def _against_control(search: SearchResults) -> str:
    comparison = search.comparison
    is_control = search.summary.finalists[0] == search.summary.control
    if comparison is None and is_control:
        return "It is the control, which led the trials. No other recipe was confirmed beside it."
    if comparison is None:
        return "That is not known, because the control could not be trained again."
    opening, ending = _strength(comparison)
    gap = f"{abs(comparison.difference):.3f} {'less' if comparison.difference < 0 else 'more'}"
    lead = f"{opening} The search's choice scores {gap} than the control"
    if is_control:
        lead = f"It is the control. The best other recipe scores {gap}"
    kind = "subject" if search.summary.verdict else "validation subject"
    return f"{lead} in macro-F1, on {counted(comparison.people, kind)}, {ending}."


def _strength(comparison: Comparison) -> tuple[str, str]:
    """The short answer to whether a gain is real, and the clause that gives the reason."""
    if comparison.seeds == 1:
        return "That is not known yet.", "but one seed each cannot tell a recipe from luck"
    if comparison.verdict in OUTCOMES:
        opening = "Yes." if comparison.verdict == "better" else "No."
        return opening, f"and that holds over subjects and over {comparison.seeds} fresh seeds"
    if comparison.verdict == "equivalent":
        return "No.", f"but the two are within {MARGIN} of each other, so either will do"
    if comparison.people < FEWEST_SUBJECTS:
        return "That is not known yet.", "but so few subjects cannot rule out chance"
    return "Not clearly.", "but subjects or seeds differ enough to explain that"


def _against_band_power(search: SearchResults) -> str:
    evaluation = search.evaluation()
    tested = evaluation.parts.get("test")
    if not tested:
        return ""
    verdict = evaluation.comparisons["test"]["band_power"].verdict
    opening = {"better": "Yes.", "worse": "No, it is worse."}.get(verdict, "Not clearly.")
    subjects = counted(len(tested["model"].people), "test subject")
    return (
        f"{opening} On {subjects}, a linear probe scores {tested['model'].macro_f1:.3f} with this "
        f"encoder, {tested['band_power'].macro_f1:.3f} with band power, and "
        f"{tested['untrained'].macro_f1:.3f} with the encoder untrained."
    )


def _against_ready(search: SearchResults) -> str:
    if search.stager is None or not search.stager.scores:
        return ""
    return against_ready(search.stager, f"run: {search.folder.promote_command('--ready', 'gssc')}")


def _model(search: SearchResults) -> str:
    report = search.stager
    if report is None or "band_power_in_context" not in report.comparisons:
        return f"Use {search.model_uri}."
    rival = "band_power_in_context"
    outcome = OUTCOMES.get(report.comparisons[rival].verdict, "not clearly better")
    text = (
        f"Use the stager, {search.model_uri}. On the test subjects it scores "
        f"{report.scores['stager'].macro_f1:.3f}, which is {outcome} than band power with the "
        f"same context, at {report.scores[rival].macro_f1:.3f}."
    )
    if "without_encoder" not in report.scores and report.candidate.ready_use != "as_is":
        text += " It does without the encoder, which added nothing clear to its spectral features."
    return text


def _steps_before_promotion(search: SearchResults) -> list[NextStep]:
    if search.summary.state != "finished":
        return []
    command = search.folder.promote_command("--confirmations", SEED_STEPS[0])
    return [NextStep("To find out, train the leaders and the control on fresh seeds:", command)]


def _steps_to_decide(search: SearchResults, comparison: Comparison | None) -> list[NextStep]:
    subjects, seeds = len(search.record.split.unsealed), search.summary.fresh_seeds
    if comparison and search.summary.verdict:
        subjects = comparison.people
    if subjects < FEWEST_SUBJECTS:
        reason = f"A verdict takes {FEWEST_SUBJECTS} scored subjects beside the test subjects."
        return [NextStep(f"{reason} Score more, and search again.")]
    more = next((step for step in SEED_STEPS if step > seeds), None)
    is_open = comparison is not None and (seeds == 1 or comparison.verdict == "no clear difference")
    is_alone = comparison is None and seeds == 1 and len(search.standings) > 1
    if more is None or not (is_open or (is_alone and not search.summary.left_out)):
        return []
    reason = (
        f"To compare the recipes on {more} fresh seeds, which can detect a gain of about "
        f"{detectable_gain(subjects, more):.2f}:"
    )
    return [NextStep(reason, search.folder.promote_command("--confirmations", more))]


def _steps_to_train_longer(search: SearchResults) -> list[NextStep]:
    if not search.record.quick or search.simulated:
        return []
    reason = (
        "This was a quick search, and recipes may rank differently when they train for longer. "
        "To spend an hour on it, and then go by that search's verdict in place of this one:"
    )
    return [NextStep(reason, _search_for_an_hour(search))]


def _search_for_an_hour(search: SearchResults) -> str:
    """The command of this search, with `--fit-in` in place of its trials and steps."""
    record, request = search.record, search.record.request
    space = request.get("space", record.space_name)
    if request.get("space_values"):  # It was a dict, which only the search's folder has kept.
        space = search.folder.location / "space.yaml"
    workspace = search.folder.workspace
    words: list[object] = ["search", space, "--data", record.store_in(workspace.location)]
    if request.get("stages"):
        words += ["--stages", request["stages"]]
    for assignment in request.get("assignments") or ():
        words += ["--set", assignment]
    return workspace.command(*words, "--quick", "--fit-in", "1h")
