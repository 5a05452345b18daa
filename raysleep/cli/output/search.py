"""What a finished search or pretraining found, and what to run next."""

from collections.abc import Iterable

from raysleep.analysis.answer import answer
from raysleep.analysis.search import Search
from raysleep.cli.terminal import say, show_table, warn
from raysleep.display import as_table
from raysleep.results.pretraining import Pretraining
from raysleep.results.workspace import Workspace
from raysleep.stages import STAGES
from raysleep.staging.wording import readable_scores

ROWS = 10


def show_search(search: Search) -> None:
    _show_leaderboard(search)
    failed = [(trial.trial, trial.reason) for trial in search.records if trial.status == "failed"]
    if failed:
        show_table(["Trial", "Reason"], failed[:ROWS], f"Failed trials: {len(failed)}")
    _show_promotion(search)
    show_answer(search)
    _show_steps(_next_steps(search))


def show_answer(search: Search) -> None:
    """Print which recipe to use, whether it is really better, and what would settle that."""
    found = answer(search)
    say()
    for sentence in found.warnings:
        say(sentence, "yellow")
    for question, text in found.findings.items():
        say(question, "bold")
        say(f"  {text}")
    if found.steps:
        say("What should I run next?", "bold")
    for step in found.steps:
        say(f"  {step.reason}")
        if step.command:
            say(f"    {step.command}")


def show_pretraining(result: Pretraining, workspace: Workspace) -> None:
    say(f"\nValidation macro-F1 {result.score:.3f}{_mark(result.simulated)}", "bold")
    _show_baselines(result.baselines)
    if result.collapsed:
        warn("The encoder has collapsed: it gives nearly the same embedding to every epoch.")
    words = ["evaluate", result.model, "--data", result.store]
    if result.stages != STAGES:
        words += ["--stages", ",".join(result.stages)]
    _show_steps([("Evaluate it", workspace.command(*words))])


def _show_leaderboard(search: Search) -> None:
    rows, count = search.leader_rows(), len(search.standings)
    title = f"Leaderboard: the best {len(rows)} of {count}, longest trained first"
    show_table(*as_table(rows), title + _mark(search.simulated))
    _show_baselines(search.summary.baselines)


def _show_promotion(search: Search) -> None:
    finalists = search.summary.finalists
    if finalists:
        title = "Finalists, retrained on fresh seeds" + _mark(search.simulated)
        show_table(
            *as_table(search.finalist_rows(), "Finalist", "Validation", "Probe on test", "Model"),
            title,
        )
    stager = search.summary.stager
    if stager and search.stager and search.stager.scores:
        title = f"The stager, {stager.model_uri}, on the test subjects" + _mark(search.simulated)
        show_table(*as_table(readable_scores(search.stager)), title)
    if finalists and not any(model and model.champion for model in (stager, *finalists)):
        warn("The `champion` alias stays: its holder scored higher, or on other data.")
    for name, reason in search.summary.left_out.items():
        warn(f"{name} was not promoted: {reason}.")


def _next_steps(search: Search) -> list[tuple[str, str]]:
    command = search.folder.workspace.command
    steps = [("Compare runs", command("ui"))]
    if search.summary.finalists:
        predict = command("predict", search.model_uri, "night.edf", "--out", "stages.csv")
        steps.append(("Stage a night", predict))
    if search.simulated:
        advice = "raysleep ingest FOLDER --out STORE, then search with --data STORE"
        steps.append(("Use real EEG", advice))
    return [*steps, ("Read the report", str(search.folder.location / "report.html"))]


def _show_baselines(baselines: dict[str, float]) -> None:
    names = {"untrained": "untrained encoder", "band_power": "band power", "spectral": "no encoder"}
    say("Baselines: " + ", ".join(f"{names[arm]} {score:.3f}" for arm, score in baselines.items()))


def _show_steps(steps: Iterable[tuple[str, str]]) -> None:
    say("\nNext", "bold")
    for label, text in steps:
        say(f"{label:<17}{text}")


def _mark(simulated: bool) -> str:
    return " (SIMULATED nights)" if simulated else ""
