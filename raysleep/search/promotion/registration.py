"""Promotion in MLflow: a run and a model version for the stager and for each finalist."""

from collections.abc import Sequence
from statistics import fmean

from mlflow.entities.model_registry import ModelVersion

from raysleep.evaluation.result import read_evaluation
from raysleep.models import registry
from raysleep.results.records import Finalist
from raysleep.results.stager import PromotedStager
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.evaluation_jobs import job_id
from raysleep.search.promotion.finalists import Candidate, compare_with_control
from raysleep.search.promotion.stager import stager_folder
from raysleep.search.tune.trial_store import TrialStore
from raysleep.staging.report import read_report
from raysleep.tracking.client import retry_on_outage
from raysleep.tracking.search_runs import SearchRuns


def register_stager(search: ActiveSearch, winner: Candidate) -> PromotedStager:
    """Log and register the stager that was built on `winner`. Repeating this adds nothing.

    Call it before `register_finalists`, so that no probe is the champion even for a moment.
    """
    folder = stager_folder(winner)
    report = read_report(folder)
    links = {
        "search": search.trial_store.record.name,
        "kind": registry.STAGER,
        "encoder": winner.name,
        "validation": repr(report.choice_score),
    }
    tested = {system: scores.macro_f1 for system, scores in report.scores.items()}

    def register() -> PromotedStager:
        runs = search.mlflow_sync.runs
        tags = {**runs.tags(registry.STAGER), **links, "mlflow.parentRunId": runs.parent.id}
        with search.setup.workspace.lock("registry"):
            run = registry.log_stager(runs.tracker, folder, "stager", tags)
            run.log_store(runs.record.store, runs.record.fingerprint)
            version = registry.register(runs.tracker, folder, run, links, winner.evaluation)
            registry.update_champion_alias(runs.tracker, version)
            champion = registry.champion_uri(runs.tracker, version.name)
        uri = registry.version_uri(version)
        run.log_tags({"model": uri, "mlflow.note.content": _link(version)})
        return PromotedStager(
            folder=f"finalists/{winner.name}/{folder.name}",
            cross_validation=report.choice_score,
            test=tested.get("stager"),
            baselines={system: score for system, score in tested.items() if system != "stager"},
            run_id=run.id,
            model_uri=uri,
            champion=uri == champion,
        )

    return retry_on_outage(register, search.callback.note)


def register_finalists(
    search: ActiveSearch, candidates: Sequence[Candidate], control: Candidate | None
) -> dict[str, Finalist]:
    """Register the evaluated candidates, in their order. Returns them by name."""
    rivals = len(candidates) - 1

    def register_all() -> dict[str, Finalist]:
        runs = search.mlflow_sync.runs
        with search.setup.workspace.lock("registry"):
            return {
                candidate.name: register_finalist(
                    candidate, control, rivals, search.trial_store, runs
                )
                for candidate in candidates
            }

    return retry_on_outage(register_all, search.callback.note)


def register_finalist(
    candidate: Candidate,
    control: Candidate | None,
    rivals: int,
    trial_store: TrialStore,
    runs: SearchRuns,
) -> Finalist:
    """Log one candidate's evaluation and register its model. Repeating this adds nothing."""
    tracker, folder, name = runs.tracker, candidate.evaluation, candidate.name
    scores = candidate.scores
    validation = fmean(one.macro_f1 for one in scores)
    links = {"search": trial_store.record.name, "finalist": name, "validation": repr(validation)}
    if candidate.trial is not None:
        links["trial"] = str(candidate.trial)
        links["trial_run_id"] = str(trial_store.trials[candidate.trial].run_id)
    job = job_id(folder)
    if job:
        links["job_id"] = job
    tags = {**runs.tags("evaluation"), **links, "mlflow.parentRunId": runs.parent.id}
    run = registry.log_evaluation(tracker, folder, f"eval {name}", tags)
    version = registry.register(tracker, folder, run, links)
    registry.update_champion_alias(tracker, version)
    uri = registry.version_uri(version)

    note = _link(version)
    if candidate.trial is not None:
        page = f"#/experiments/{tracker.experiment_id}/runs/{links['trial_run_id']}"
        note += f", from [trial {candidate.trial}]({page})"
    run.log_tags({"model": uri, "mlflow.note.content": note})

    against_control = None
    if control is not None and control is not candidate:
        against_control = compare_with_control(scores, control.scores, rivals).model_dump()
    tested = read_evaluation(folder).parts.get("test")
    return Finalist(
        trial=candidate.trial,
        seeds=candidate.seeds,
        scores=tuple(one.macro_f1 for one in scores),
        validation=validation,
        evaluation=f"finalists/{name}/evaluation",
        test=tested["model"].macro_f1 if tested else None,
        against_control=against_control,
        job_id=job,
        run_id=run.id,
        model_uri=uri,
        champion=uri == registry.champion_uri(tracker, version.name),
    )


def _link(version: ModelVersion) -> str:
    """For a run's note, which MLflow shows as Markdown."""
    return f"[Model version {version.version}](#/models/{version.name}/versions/{version.version})"
