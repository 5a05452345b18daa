"""`promote`: confirming, evaluating and registering the best recipes of an earlier search."""

from collections.abc import Sequence

from raysleep.analysis.search import Search, find_folder, require_score
from raysleep.io.locations import Where
from raysleep.process_state import preserved_process_state
from raysleep.results.folder import SearchFolder
from raysleep.runtime.resumable import ResumableRun
from raysleep.search.active import open_search, rank_trials, write_results
from raysleep.search.config import SearchConfig
from raysleep.search.launch import plan_training
from raysleep.search.plan import describe_promotion
from raysleep.search.resume import check_resumable, promotion_config
from raysleep.search.setup import set_up
from raysleep.settings import check_count
from raysleep.tracking.client import check_registry


@preserved_process_state()
def promote(
    search: Where | Search,
    *,
    top: int | None = None,
    confirmations: int | None = None,
    ready: str | Sequence[str] | None = None,
    data: Where | None = None,
    workspace: Where | None = None,
    workers_per_trial: int | None = None,
    cpus_per_worker: int | None = None,
    gpus_per_worker: float | None = None,
) -> Search:
    """Retrain a search's best recipes on fresh seeds, evaluate them, and register them.

    What an earlier promotion has done is kept, so calling this twice duplicates nothing.

    Args:
        search: Name the search, or give its folder. In Python, it may be what `run_search` or
            `load_search` returned.
        top: Promote this many recipes beside the control. Default: the space's number.
        confirmations: Train each finalist on this many fresh seeds. Those that an earlier promotion
            has trained are kept. Default: the space's number.
        ready: Compare the stager with this ready-trained model, such as `gssc`, and let the stager
            use it. Default: as in the last promotion.
        data: Look for the search's store here, if it has moved.
        workspace: Look for the name here, and register the models here. Default: the workspace that
            holds the given folder, else `RAYSLEEP_HOME`, else `~/raysleep_results`.
        workers_per_trial: Split each batch over this many workers. Default: as in the search.
        cpus_per_worker: Give each worker this many CPUs. Default: as in the search.
        gpus_per_worker: Give each worker 1 GPU, none, or a fraction of one. Default: as in the
            search.

    Returns:
        The search, as `load_search` returns it, with its finalists.

    Raises:
        UserError: The search does not exist, is still running, or its store has changed.

    Example:
        >>> import raysleep
        >>> raysleep.promote("first", top=2).evaluations  # doctest: +SKIP
    """
    arguments = dict(locals(), promote=top)
    check_count("top", top)
    check_count("confirmations", confirmations)
    if confirmations:
        arguments["set"] = {"confirmations": confirmations}
    folder = find_folder(search, workspace)
    # The folder's own copy of the space serves, whatever has become of the original file.
    config = promotion_config(
        folder, SearchConfig.of(str(folder.location / "space.yaml"), **arguments)
    )
    with ResumableRun(folder.workspace) as run:
        run.lock(folder.location)
        record, finished = folder.record(), _has_finished(folder)
        setup = run.enter_context(set_up(config, run.workspace))
        check_resumable(record, setup)
        check_registry(run.workspace)

        top, seeds = setup.space.promote, setup.space.confirmations
        setup = plan_training(run, setup, (top + 1) * seeds, is_new=False)
        run.progress.plan(setup.notes, describe_promotion(setup, run.workers, folder.location))

        flags = ["--top", top, "--confirmations", seeds]
        flags += [word for name in setup.config.ready or () for word in ("--ready", name)]
        run.begin(folder.location, folder.promote_command(*flags))
        with open_search(run, setup, folder, record) as active:
            from raysleep.search.promotion.steps import promote_finalists  # Slow to import.

            rank_trials(active)
            promote_finalists(active)
            write_results(active, finished)
    return require_score(Search(folder))


def _has_finished(folder: SearchFolder) -> bool:
    """False for a search with trials left to run. Promotion leaves that one to be resumed."""
    if folder.summary().state in ("finished", "failed"):
        return True
    return sum(trial.status != "running" for trial in folder.trials()) >= folder.record().trials
