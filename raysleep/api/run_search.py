"""`run_search`: a search from start to end."""

from collections.abc import Mapping, Sequence
from typing import Any

from raysleep.analysis.search import Search, find_folder, require_score
from raysleep.io.locations import Where
from raysleep.process_state import preserved_process_state
from raysleep.results.folder import RECORD_FILE, SearchFolder
from raysleep.results.time_left import seconds_to_resume
from raysleep.results.workspace import Workspace, check_name
from raysleep.runtime.resumable import ResumableRun
from raysleep.search.active import open_search, rank_trials, write_results
from raysleep.search.budget.fit_in import sized_to
from raysleep.search.budget.stopwatch import Stopwatch
from raysleep.search.config import Changes, Duration, SearchConfig, parse_duration
from raysleep.search.launch import plan_training
from raysleep.search.plan import describe_search, plan_memory
from raysleep.search.resume import check_resumable, find_resumable, make_record, resumed_config
from raysleep.search.setup import set_up
from raysleep.search.space.spaces import MAX_TRIALS
from raysleep.tracking.client import check_registry


@preserved_process_state()
def run_search(
    space: Where | Mapping[str, Any],
    *,
    data: Where | Sequence[Where] | None = None,
    name: str | None = None,
    workspace: Where | None = None,
    trials: int | None = None,
    max_steps: int | None = None,
    time_budget: Duration | None = None,
    fit_in: Duration | None = None,
    quick: bool = False,
    seed: int | None = None,
    stages: str | Sequence[str] | None = None,
    promote: int | None = None,
    ready: str | Sequence[str] | None = None,
    set: Changes | None = None,
    warm_start: Where | Search | None = None,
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
        space: Search this space: a name from `raysleep list`, or a YAML file. In Python, it may be
            that file's content as a dict.
        data: Train on this store, or on several combined. Default: `RAYSLEEP_DATA`, else simulated
            nights with a quick budget. In Python, it may be what `ingest_recordings` returned.
        name: Give the search this name. Default: the space's name and the time.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        trials: Run this many trials. Default: the space's number.
        max_steps: Train each encoder for at most this many steps.
        time_budget: End the trials after this time, such as `90s`, `20m` or `2h`. In Python, it may
            be seconds or a `timedelta`.
        fit_in: Size the trials and steps to take about this long, as in `1h`. A resumed search
            keeps its size.
        quick: Use small networks and a budget of minutes.
        seed: Train with this seed. It does not change how the subjects are split.
        stages: Score only these sleep stages, as in `W,N3`. Default: all five. In Python, a list
            will do.
        promote: Confirm and register this many of the best recipes, or none if it is 0.
        ready: Compare the stager with this ready-trained model, such as `gssc`, and let the stager
            use it. No trial does.
        set: Change a key of the space or its recipe, as in `optimiser.lr=3e-4`. In Python, give a
            dict, as in `{"optimiser.lr": 3e-4}`.
        warm_start: Try this earlier search's best settings first. It must not have trained or
            ranked on this search's test subjects.
        resume: Go on with the search that `name` gives, or with the space's newest unfinished one.
            What is left out keeps its earlier value, and `set` adds to the earlier changes.
        retry_failed: With `resume`, also run the failed trials again.
        dry_run: Check everything, show the plan, and stop.
        workers_per_trial: Split each batch over this many workers. Default: 1.
        cpus_per_worker: Give each worker this many CPUs, and so threads. Default: 1.
        gpus_per_worker: Give each worker 1 GPU, none, or a fraction of one. Default: 1 if there are
            any.
        concurrency: Run this many trials at once. Default: all that fit, also on nodes that join
            later. On a cluster it may exceed the nodes there are, which an autoscaler answers.

    Returns:
        The search, as `load_search` returns it, or None after a dry run.

    Raises:
        UserError: An argument, the space or the store cannot be used. Nothing has started.
        TrainingFailure: No trial scored, trials kept failing alike, or no node was left.

    Example:
        >>> import raysleep
        >>> search = raysleep.run_search("severity", data="store", quick=True)  # doctest: +SKIP
        >>> search.trials.sort("steps", "score", descending=True)  # doctest: +SKIP
    """
    config = SearchConfig.of(**locals())
    seconds = parse_duration("--time-budget", time_budget)
    size_to = parse_duration("--fit-in", fit_in)
    with ResumableRun(Workspace.find(workspace), dry_run) as run:
        # 1. Check all that can be checked without Ray.
        folder, earlier, searches = None, None, run.workspace.searches
        if resume:
            folder = find_resumable(run.workspace, name, config.space_name)
            run.lock(folder.location)
            earlier = folder.record()
            config, size_to = resumed_config(folder, config), None
        elif name is not None:
            check_name(searches, name)
        if warm_start is not None and config.warm_start is None:
            config = config.warmed_by(find_folder(warm_start, workspace), resume)
        setup = run.enter_context(set_up(config, run.workspace, dry_run))
        check_resumable(earlier, setup, retry_failed)
        if setup.space.promote:
            check_registry(run.workspace, ", or add --promote 0")

        # 2. Plan the resources and the time. A dry run ends here.
        jobs = MAX_TRIALS if size_to else setup.space.trial_count
        setup = plan_training(run, setup, jobs, not resume, concurrency)
        memory = plan_memory(setup, run.workers)
        estimate = earlier.estimate if earlier else None
        if earlier is None or earlier.trials != setup.space.trial_count:
            stopwatch = Stopwatch.measure(setup, run.workers)
            if size_to:
                setup = sized_to(size_to, setup, stopwatch)
                run.workers = run.workers.for_at_most(setup.space.trial_count)
            estimate = stopwatch.search(setup.space, seconds) if stopwatch else None
        if folder is None:
            place = run.claim(searches, name, config.space_name, RECORD_FILE)
            folder = SearchFolder(place, run.workspace)
        record = make_record(folder, setup, run.workers, estimate, earlier)
        time = seconds_to_resume(record, folder.trials())
        rows = describe_search(setup, run.workers, folder.location, time)
        run.progress.plan(setup.notes, rows | memory)
        if dry_run:
            return None

        # 3. Search, and confirm what was found.
        run.begin(folder.location, folder.resume_command(config.space))
        with open_search(run, setup, folder, record) as search:
            # These import Ray's libraries, which no refusal or dry run should wait for.
            from raysleep.search.population.runner import run_population
            from raysleep.search.promotion.steps import promote_finalists
            from raysleep.search.tune.runner import run_trials

            if setup.space.is_population:
                run_population(search, seconds)
            else:
                run_trials(search, seconds, retry_failed)
            rank_trials(search)
            promote_finalists(search)
            write_results(search)
    return require_score(Search(folder))
