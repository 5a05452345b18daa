"""A search that this process is working on, and the steps that every command takes with it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from raysleep.io.yaml_files import write_yaml
from raysleep.progress import ProgressDisplay
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, Summary
from raysleep.runtime.planning import PlannedWorkers
from raysleep.runtime.resumable import ResumableRun
from raysleep.search.launch import TrainingData
from raysleep.search.setup import Setup
from raysleep.search.tune.mlflow_sync import MlflowSync
from raysleep.search.tune.ranking import rank_by_estimate
from raysleep.search.tune.trial_store import TrialStore
from raysleep.tracking.outages import retry_on_outage
from raysleep.training.recipe import Recipe


@dataclass(frozen=True)
class ActiveSearch:
    """All that a search's steps need. Ray is running, and the data has been read."""

    setup: Setup
    workers: PlannedWorkers
    data: TrainingData
    trial_store: TrialStore
    mlflow_sync: MlflowSync
    progress: ProgressDisplay

    @property
    def folder(self) -> SearchFolder:
        return self.trial_store.folder


@contextmanager
def open_search(
    run: ResumableRun, setup: Setup, folder: SearchFolder, record: SearchRecord
) -> Iterator[ActiveSearch]:
    """Mark the search as running, and start Ray. Any exception leaves it ready to be resumed."""
    if not (folder.location / "summary.json").exists():
        folder.save_summary(Summary(split=record.split, simulated=record.simulated))
    folder.update_summary(state="running")
    write_yaml(folder.location / "space.yaml", record.space)
    folder.save_record(record)
    trial_store = TrialStore(folder, record)
    mlflow_sync = MlflowSync(trial_store, run.workspace, run.progress.note)
    try:
        data = TrainingData(setup, run.start_ray())
        if not setup.space.varies_untrained:
            data.baselines(setup.space.control)  # This begins them, beside the trials.
        setup = replace(setup, store=data.store)  # From here on, no file is read a second time.
        yield ActiveSearch(setup, run.workers, data, trial_store, mlflow_sync, run.progress)
    except BaseException:
        _abandon(trial_store, mlflow_sync)  # Before Ray ends, which takes seconds.
        raise


def rank_trials(search: ActiveSearch) -> None:
    """Name the leading trial, score the baselines beside it, and bring MLflow up to date."""
    trial_store = search.trial_store
    trial_store.prune()
    standings = rank_by_estimate(trial_store.trials.values(), search.setup.space)
    if standings:
        best = standings[0]
        baselines = search.data.baselines(Recipe(**best.recipe)).result()
        search.folder.update_summary(best=best, baselines=baselines)
    search.mlflow_sync.stop()
    retry_on_outage(search.mlflow_sync.send, search.progress.note)
    trial_store.save_tables()


def write_results(search: ActiveSearch, finished: bool = True) -> None:
    """Write the winning recipe and the report, and end the search's run in MLflow."""
    from raysleep.analysis.report import write_report  # Matplotlib is slow to import.

    folder, sync, note = search.folder, search.mlflow_sync, search.progress.note
    has_result = folder.summary().best is not None
    if has_result:
        _write_winner(search)
    if not finished:
        folder.update_summary(state="interrupted")
    else:
        folder.update_summary(state="finished" if has_result else "failed")
    search.progress.phase("Writing the report")
    write_report(folder)
    retry_on_outage(lambda: sync.send(interrupted=True), note)
    retry_on_outage(lambda: sync.runs.log_summary(folder, folder.summary()), note)


def _write_winner(search: ActiveSearch) -> None:
    """Write `best.yaml`, and the command that trains it again."""
    setup, file = search.setup, search.folder.location / "best.yaml"
    settings = setup.space.model_dump(
        mode="json", include={"version", "split", "probe", "objective"}
    )
    write_yaml(file, {**settings, "recipe": _winning_recipe(search)})
    words: list[object] = ["pretrain", file, "--data", setup.store.location]
    flags = {
        "--stages": setup.config.stages,
        "--workers": setup.config.workers_per_trial,
        "--cpus-per-worker": setup.config.cpus_per_worker,
    }
    for flag, value in flags.items():
        if value:
            words += [flag, value]
    search.folder.update_summary(reproduce=setup.workspace.command(*words))


def _winning_recipe(search: ActiveSearch) -> dict[str, Any]:
    summary = search.folder.summary()
    if not summary.finalists:
        assert summary.best is not None
        return summary.best.recipe
    winner = summary.finalists[0]
    if winner.trial is None:
        recipe = search.setup.space.control.model_dump(mode="json")
    else:
        recipe = search.trial_store.trials[winner.trial].recipe
    return {**recipe, "seed": winner.seeds[0]}


def _abandon(trial_store: TrialStore, mlflow_sync: MlflowSync) -> None:
    """Leave the folder and MLflow saying that nothing runs, as far as time allows."""
    with suppress(OSError):  # The disk may be why we are here.
        trial_store.folder.update_summary(state="interrupted")
        trial_store.save_tables()
    if mlflow_sync.stop(timeout=10):
        with suppress(Exception):  # MLflow may be why we are here. `--resume` catches it up.
            mlflow_sync.runs.parent.set_status("KILLED")
            mlflow_sync.send(interrupted=True)
