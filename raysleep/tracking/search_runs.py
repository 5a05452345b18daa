"""A search in MLflow: a parent run, and a child run for each trial."""

from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, Summary, Trial
from raysleep.tracking.client import Tracker
from raysleep.tracking.runs import MlflowRun, RunData

PARENT_STATUS = {
    "running": "RUNNING",
    "interrupted": "KILLED",
    "finished": "FINISHED",
    "failed": "FAILED",
}
ARTIFACTS = (
    "space.yaml",
    "best.yaml",
    "summary.json",
    "leaderboard.csv",
    "trials.parquet",
    "report.html",
    "plots",
)


class SearchRuns:
    def __init__(self, tracker: Tracker, record: SearchRecord) -> None:
        self.tracker, self.record = tracker, record
        self.data = RunData(record.store, record.fingerprint, record.simulated)
        self.tags = {"search": record.name}
        self.parent = MlflowRun.open(
            tracker, record.id, "search", record.name, self.data, self.tags
        )
        self.parent.log_params(
            {
                "space": record.space_name,
                "strategy": record.strategy,
                "stages": ",".join(record.stages),
                "budget": record.rungs[-1],
                "fingerprint": record.fingerprint,
            }
        )
        self.parent.log_tags({"mlflow.note.content": record.description, "store": record.store})
        self.parent.set_status("RUNNING")
        self._runs: dict[int, MlflowRun] = {}
        self._ended: set[int] = set()
        self._children: dict[str, str] | None = None

    def log_trial(self, trial: Trial, interrupted: bool = False) -> str:
        """Bring a trial's run up to date, and return its id."""
        name = f"trial-{trial.trial:03d}"
        run = self._runs.get(trial.trial) or self._open(trial, name)
        run.log_curve(trial.curve)
        if trial.status == "running" and not interrupted:
            if trial.trial in self._ended:  # It failed, and is being tried again.
                _mark_running(run, name)
                self._ended.discard(trial.trial)
            return run.id
        self._ended.add(trial.trial)
        status = "interrupted" if trial.status == "running" else trial.status
        run.log_tags(
            {
                "status": status,
                "collapsed": trial.collapsed,
                "placement": trial.placement,
                "reason": trial.reason,  # Even if empty: it may have failed before a retry.
            }
        )
        if self.record.strategy == "population" and trial.status != "running":
            # A member's recipe changes until it ends, and MLflow takes each parameter only once.
            run.log_params(trial.recipe | trial.params)
        if trial.status != "running" and trial.curve:
            # Only trials that ran the full budget have a `final_score`, so it always compares.
            final = {"final_score": trial.scores[trial.steps]} if status == "completed" else {}
            results = {"trained_steps": trial.steps, "seconds": trial.seconds, **final}
            run.log_results(results, trial.steps)
        ending = {"failed": "FAILED", "interrupted": "KILLED"}.get(status, "FINISHED")
        run.set_status(ending, name if status == "completed" else f"{name} ({status})")
        return run.id

    def _open(self, trial: Trial, name: str) -> MlflowRun:
        # A query for each trial would slow down as runs add up, so the children are listed once.
        children = self.parent.children() if self._children is None else self._children
        self._children = None  # Unknown again, should the answer to the next call be lost.
        key, tags = f"{self.record.id}-{trial.trial}", {**self.tags, "trial": str(trial.trial)}
        run = MlflowRun.open(
            self.tracker, key, "trial", name, self.data, tags, self.parent, children
        )
        children[key] = run.id
        self._children = children
        if self.record.strategy != "population":
            run.log_params(trial.recipe | trial.params)
        if trial.status == "running":
            _mark_running(run, name)
        self._runs[trial.trial] = run
        return run

    def log_summary(self, folder: SearchFolder, summary: Summary) -> None:
        self.parent.revive()
        results = {f"baseline.{name}": score for name, score in summary.baselines.items()}
        if summary.best:
            results["best_score"] = summary.best.score
            self.parent.log_tags({"best_trial": summary.best.trial})
        if summary.finalists:
            winner = summary.finalists[0]
            scores = {"winner.validation": winner.validation, "winner.test": winner.test}
            scores["stager.test"] = summary.stager.test if summary.stager else None
            scores["encoder_gain"] = (
                summary.encoder_gain.difference if summary.encoder_gain else None
            )
            if summary.verdict:
                self.parent.log_tags({"verdict": summary.verdict.decision})
            results |= {name: score for name, score in scores.items() if score is not None}
            self.parent.log_tags({"model": (summary.stager or winner).model_uri})
        self.parent.log_results(results, self.record.rungs[-1])
        self.parent.log_files(folder.location, ARTIFACTS)
        self.parent.set_status(PARENT_STATUS[summary.state])


def _mark_running(run: MlflowRun, name: str) -> None:
    run.log_tags({"status": "running"})
    run.set_status("RUNNING", name)
