"""`promote`: confirming, evaluating and registering the best recipes of an earlier search."""

from contextlib import ExitStack

from raysleep.analysis.search import Search, find_folder
from raysleep.process_state import preserved_process_state
from raysleep.results.folder import SearchFolder
from raysleep.results.workspace import Workspace, exclusive
from raysleep.runtime.cluster import prepare_workers
from raysleep.search.active import open_search, rank_trials, write_results
from raysleep.search.callbacks import show_progress
from raysleep.search.config import PathOrName, SearchConfig
from raysleep.search.launch import plan_launch
from raysleep.search.plan import describe_promotion
from raysleep.search.precision import settle_precision
from raysleep.search.resume import check_unchanged, stored_arguments
from raysleep.search.setup import set_up
from raysleep.settings import check_count


@preserved_process_state()
def promote(
    search: PathOrName | Search,
    *,
    top: int | None = None,
    confirmations: int | None = None,
    data: PathOrName | None = None,
    workspace: PathOrName | None = None,
    workers_per_trial: int | None = None,
    cpus_per_worker: int | None = None,
    gpus_per_worker: float | None = None,
) -> Search:
    """Retrain a search's best recipes on fresh seeds, evaluate them, and register them.

    What an earlier promotion has done is kept, so calling this twice duplicates nothing.

    Args:
        search: The search's name, its folder, or what `run_search` or `load_search` returned.
        top: How many recipes to promote beside the control. Default: the space's number.
        confirmations: On how many fresh seeds to train each. Those that an earlier promotion
            has trained are kept. Default: the space's number.
        data: The search's store, if it has moved.
        workspace: Where to look for the name. Default: `RAYSLEEP_HOME`, else
            `~/raysleep_results`.
        workers_per_trial: How many workers share each batch. Default: as in the search.
        cpus_per_worker: The CPUs of each worker. Default: as in the search.
        gpus_per_worker: The GPUs of each worker. Default: as in the search.

    Returns:
        The search, as `load_search` returns it, with its finalists.

    Raises:
        UserError: The search does not exist, is still running, or its store has changed.

    Example:
        >>> import raysleep
        >>> raysleep.promote("first", top=2).evaluations  # doctest: +SKIP
    """
    check_count("top", top)
    check_count("confirmations", confirmations)
    folder = find_folder(search, Workspace.find(workspace))
    # The folder's own copy of the space serves, whatever has become of the original file.
    config = SearchConfig.of(
        str(folder.location / "space.yaml"),
        data=data,
        promote=top,
        workers_per_trial=workers_per_trial,
        cpus_per_worker=cpus_per_worker,
        gpus_per_worker=gpus_per_worker,
    ).over(stored_arguments(folder, confirmations))
    with prepare_workers(), show_progress() as callback, ExitStack() as stack:
        stack.enter_context(exclusive(folder.location))
        record, finished = folder.record(), _has_finished(folder)
        setup = stack.enter_context(set_up(config, folder.workspace))
        check_unchanged(record, setup)

        encoders = (setup.space.promote + 1) * setup.space.confirmations
        launcher = stack.enter_context(plan_launch(setup, encoders, callback))
        launcher = settle_precision(launcher, False, callback.note)
        callback.plan(setup.notes, describe_promotion(setup, launcher.plan, folder.location))

        sizes = ("--top", setup.space.promote, "--confirmations", setup.space.confirmations)
        command = folder.workspace.command("promote", record.name, *sizes)
        with open_search(launcher, folder, record, callback, command) as active:
            from raysleep.search.promotion.steps import promote_finalists  # Slow to import.

            rank_trials(active)
            promote_finalists(active)
            write_results(active, finished)
    return Search(folder)


def _has_finished(folder: SearchFolder) -> bool:
    """False for a search with trials left to run. Promotion leaves that one to be resumed."""
    if folder.summary().state in ("finished", "failed"):
        return True
    return sum(trial.status != "running" for trial in folder.trials()) >= folder.record().trials
