"""Promotion in MLflow: a run and a model version for the stager and for each finalist."""

from collections.abc import Mapping
from typing import Any

from raysleep.evaluation.record import read_evaluation
from raysleep.io.locations import Location
from raysleep.results.records import Finalist, PromotedStager
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.evaluation_jobs import job_id
from raysleep.search.promotion.finalists import Contender
from raysleep.staging.report import read_report
from raysleep.tracking.model_runs import STAGER, log_evaluation, log_stager
from raysleep.tracking.outages import retry_on_outage
from raysleep.tracking.registry import Registered, register


def register_stager(search: ActiveSearch, winner: Contender, folder: Location) -> PromotedStager:
    """Log and register the stager that was built on `winner`. Repeating this adds nothing.

    Call it before `register_finalist`, so that no probe is the champion even for a moment.
    """
    report = read_report(folder)
    links = {"kind": STAGER, "encoder": winner.name, **_links(search, report.choice_score)}
    tested = {system: scores.macro_f1 for system, scores in report.scores.items()}

    def record() -> tuple[str, Registered]:
        runs = search.mlflow_sync.runs
        run = log_stager(runs.parent, folder, runs.data, links)
        return run.id, register(run, folder, links, winner.evaluation)

    run_id, version = retry_on_outage(record, search.progress.note)
    return PromotedStager(
        folder=f"finalists/{winner.name}/{folder.name}",
        cross_validation=report.choice_score,
        test=tested.pop("stager", None),
        baselines=tested,
        ready=search.setup.config.ready or (),
        run_id=run_id,
        model_uri=version.uri,
        champion=version.champion,
    )


def register_finalist(
    search: ActiveSearch, contender: Contender, comparisons: Mapping[str, dict[str, Any] | None]
) -> Finalist:
    """Log one contender's evaluation and register its model. Repeating this adds nothing.

    `comparisons` are with the control, by the folder of a contender's evaluation.
    """
    folder, name = contender.evaluation, contender.name
    parts, evaluation = read_evaluation(folder).parts, f"finalists/{name}/evaluation"
    links = {"finalist": name, **_links(search, parts["validation"]["model"].macro_f1)}
    if contender.trial is not None:
        links["trial"] = str(contender.trial)
        links["trial_run_id"] = str(search.trial_store.trials[contender.trial].run_id)
    if job := job_id(folder):
        links["job_id"] = job

    def record() -> tuple[str, Registered]:
        parent = search.mlflow_sync.runs.parent
        run = log_evaluation(parent.tracker, folder, f"eval {name}", links, parent)
        return run.id, register(run, folder, links)

    run_id, version = retry_on_outage(record, search.progress.note)
    tested = parts.get("test")
    return Finalist(
        trial=contender.trial,
        seeds=contender.seeds,
        scores=contender.scores,
        validation=contender.validation,
        evaluation=evaluation,
        test=tested["model"].macro_f1 if tested else None,
        against_control=comparisons.get(evaluation),
        job_id=job,
        run_id=run_id,
        model_uri=version.uri,
        champion=version.champion,
    )


def _links(search: ActiveSearch, score: float) -> dict[str, str]:
    """The tags by which a version competes for `champion`."""
    budget = "quick" if search.setup.space.small else "full"
    return {"search": search.trial_store.record.name, "budget": budget, "validation": repr(score)}
