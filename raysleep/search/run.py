"""`run_search`: a search from start to end."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from raysleep.analysis.search import Search, find_folder
from raysleep.errors import UserError
from raysleep.process_state import preserved_process_state
from raysleep.results.folder import SearchFolder
from raysleep.results.status import seconds_to_resume
from raysleep.results.workspace import Workspace, check_name, claim, exclusive
from raysleep.runtime.cluster import prepare_workers
from raysleep.search.active import open_search, rank_trials, write_results
from raysleep.search.budget.planning import plan_time
from raysleep.search.callbacks import show_progress
from raysleep.search.config import Changes, Duration, PathOrName, SearchConfig, parse_duration
from raysleep.search.launch import plan_launch
from raysleep.search.plan import describe_search, search_notes
from raysleep.search.precision import settle_precision
from raysleep.search.resume import (
    check_unchanged,
    find_resumable,
    new_record,
    resumed_record,
    with_stored_choices,
)
from raysleep.search.setup import set_up
from raysleep.search.space.spaces import MAX_TRIALS
from raysleep.settings import check_count


@preserved_process_state()
def run_search(
    space: PathOrName | Mapping[str, Any],
    *,
    data: PathOrName | Sequence[PathOrName] | None = None,
    name: str | None = None,
    workspace: PathOrName | None = None,
    trials: int | None = None,
    max_steps: int | None = None,
    time_budget: Duration | None = None,
    fit_in: Duration | None = None,
    quick: bool = False,
    seed: int | None = None,
    stages: str | Sequence[str] | None = None,
    promote: int | None = None,
    set: Changes | None = None,
    warm_start: PathOrName | Search | None = None,
    resume: bool = False,
    retry_failed: bool = False,
    dry_run: bool = False,
    workers_per_trial: int | None = None,
    cpus_per_worker: int | None = None,
    gpus_per_worker: float | None = None,
    concurrency: int | None = None,
) -> Search | None:
    """Search a space for the best recipe, then confirm, evaluate and register the winners.

    It uses the Ray that the caller has started, else the cluster that `RAY_ADDRESS` names or
    that runs on this machine. Without any, it starts a Ray of its own and ends it again.

    Args:
        space: A name from `raysleep list`, the path of a YAML file, or that file's content as
            a dict.
        data: The store: a path, a URI, or what `ingest_recordings` returned; or a list of
            stores, which are combined. Default: `RAYSLEEP_DATA`, else simulated nights with a
            quick budget.
        name: The search's name. Default: the space's name and the time.
        workspace: Where results go. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        trials: How many trials to run. Default: the space's number.
        max_steps: The full budget of one encoder, in training steps.
        time_budget: End the trials after this time: seconds, a `timedelta`, or text like `"2h"`.
        fit_in: Choose the trials and steps so that the whole search takes about this long. A
            resumed search keeps its size.
        quick: Use small networks and a budget of minutes.
        seed: The training seed. The split of the subjects has a seed of its own.
        stages: Score on these stages only, as in `["W", "N3"]`.
        promote: How many of the best recipes to confirm and register, or 0 for none.
        set: Changes to the space or its recipe by dotted key, as in `{"optimiser.lr": 3e-4}`.
        warm_start: An earlier search, on this store or another, whose best settings are tried
            first. It must not have trained or ranked on this search's test subjects.
        resume: Go on with the search called `name`, or with the space's newest unfinished one.
            Arguments that are left out keep their earlier values.
        retry_failed: With `resume`, also run the failed trials again.
        dry_run: Check everything and show the plan, but train nothing and write nothing.
        workers_per_trial: How many workers share each batch. Default: 1.
        cpus_per_worker: The CPUs, and so threads, of each worker. Default: 1.
        gpus_per_worker: 1, 0, or a fraction to pack small trials. Default: 1 if there are GPUs.
        concurrency: How many trials run at once. Default: all that fit, also on nodes that join
            later. On a cluster it may exceed the nodes there are, which an autoscaler answers.

    Returns:
        The search, as `load_search` returns it, or None after a dry run.

    Raises:
        UserError: An argument, the space or the store cannot be used. Nothing has started.
        TrainingFailure: Trials kept failing alike, or no node was left. It can be resumed.

    Example:
        >>> import raysleep
        >>> search = raysleep.run_search("severity", data="store", quick=True)  # doctest: +SKIP
        >>> search.trials.sort("steps", "score", descending=True)  # doctest: +SKIP
    """
    config = SearchConfig.of(
        space,
        data=data,
        quick=quick,
        stages=stages,
        changes=set,
        trials=trials,
        max_steps=max_steps,
        seed=seed,
        promote=promote,
        workers_per_trial=workers_per_trial,
        cpus_per_worker=cpus_per_worker,
        gpus_per_worker=gpus_per_worker,
    )
    check_count("concurrency", concurrency)
    if retry_failed and not resume:
        raise UserError("--retry-failed goes on with an earlier search, so add --resume.")
    seconds = parse_duration("--time-budget", time_budget)
    size_to = parse_duration("--fit-in", fit_in)
    if resume:
        size_to = None  # A resumed search keeps its size.
    home = Workspace.find(workspace)
    with prepare_workers(dry_run), show_progress() as callback, ExitStack() as stack:
        # 1. Check all that can be checked without Ray.
        folder = None
        if resume:
            folder = find_resumable(home, name, config.space_name)
            stack.enter_context(exclusive(folder.location))
            earlier = folder.record()
            config = with_stored_choices(config.over(earlier.request), earlier.space)
        elif name is not None:
            check_name(home.searches, name)
        if warm_start is not None and config.warm_start is None:
            if resume:
                raise UserError("This search began without --warm-start, so leave it out.")
            config = config.warmed_by(find_folder(warm_start, home))
        setup = stack.enter_context(set_up(config, home, dry_run))
        if folder:
            check_unchanged(folder.record(), setup)
        if retry_failed and setup.space.is_population:
            raise UserError("A population replaces its failed members, so omit --retry-failed.")

        # 2. Plan the resources and the time. A dry run ends here.
        jobs = MAX_TRIALS if size_to else setup.space.trial_count
        launcher = stack.enter_context(plan_launch(setup, jobs, callback, concurrency, dry_run))
        launcher = settle_precision(launcher, not resume, callback.note)
        launcher, estimate = plan_time(launcher, size_to, seconds)
        setup = launcher.setup
        time = estimate.total if estimate else None
        if dry_run:
            place = folder.location if folder else home.searches / (name or "…")
            callback.plan(search_notes(setup), describe_search(setup, launcher.plan, place, time))
            return None

        # 3. Make the search's folder, or take up the earlier one.
        if folder:
            record = new_record(folder.record().name, setup, launcher.plan, estimate)
            record = resumed_record(folder.record(), record, len(folder.trials()))
            time = seconds_to_resume(record, folder.trials())
        else:
            folder = SearchFolder(claim(home.searches, name, config.space_name))
            stack.enter_context(exclusive(folder.location))
            record = new_record(folder.location.name, setup, launcher.plan, estimate)
        rows = describe_search(setup, launcher.plan, folder.location, time)
        callback.plan(search_notes(setup), rows)

        # 4. Search.
        command = home.command("search", config.space, "--name", record.name, "--resume")
        with open_search(launcher, folder, record, callback, command) as search:
            # These import Ray's libraries, which no refusal or dry run should wait for.
            from raysleep.search.population.runner import run_population
            from raysleep.search.promotion.steps import promote_finalists
            from raysleep.search.tune.runner import reopen_failed_trials, run_trials

            if setup.space.is_population:
                run_population(search, seconds, concurrency)
            else:
                if retry_failed:
                    reopen_failed_trials(search)
                run_trials(search, seconds)
            rank_trials(search)
            promote_finalists(search)
            write_results(search)
    return Search(folder)
