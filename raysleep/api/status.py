"""`status`: how far searches have come, read from their folders alone."""

import polars as pl

from raysleep.errors import UserError
from raysleep.io.locations import Where
from raysleep.results.folder import SearchFolder
from raysleep.results.records import leaderboard
from raysleep.results.time_left import seconds_left
from raysleep.results.workspace import Workspace, has_driver

COLUMNS = {
    "search": pl.String,
    "space": pl.String,
    "state": pl.String,
    "ended": pl.Int64,
    "trials": pl.Int64,
    "best": pl.Float64,
    "seconds_left": pl.Float64,
    "created": pl.String,
    "simulated": pl.Boolean,
}


def status(
    search: Where | None = None,
    *,
    workspace: Where | None = None,
) -> pl.DataFrame:
    """List searches, with their progress and the time that they still need. This starts no Ray.

    Args:
        search: Show only the search of this name or folder. Default: every search, oldest first.
        workspace: Look for searches here. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.

    Returns:
        A row per search. `state` is `running`, `interrupted`, `finished`, `failed` or `damaged`.
        `ended` counts those of its `trials` that have ended, and `best` is the leading
        validation macro-F1. `seconds_left` includes promotion, and is null where it is unknown.

    Example:
        >>> import raysleep
        >>> raysleep.status().filter(state="running")  # doctest: +SKIP
    """
    if search is not None:
        return pl.DataFrame([_row(SearchFolder.find(search, workspace))], COLUMNS)
    rows = map(_row_or_damage, SearchFolder.all(Workspace.find(workspace)))
    return pl.DataFrame(list(rows), COLUMNS).sort("created", "search")


def _row_or_damage(folder: SearchFolder) -> dict[str, object]:
    """One damaged search must not hide the others. Naming it shows what is wrong."""
    try:
        return _row(folder)
    except UserError:
        return {"search": folder.location.name, "state": "damaged"}


def _row(folder: SearchFolder) -> dict[str, object]:
    record, trials, state = folder.record(), folder.trials(), folder.summary().state
    if state == "running" and not has_driver(folder.location):
        state = "interrupted"  # It was killed before it could say so.
    standings = leaderboard(trials)
    unfinished = state in ("running", "interrupted")
    return {
        "search": folder.location.name,
        "space": record.space_name,
        "state": state,
        "ended": sum(trial.status != "running" for trial in trials),
        "trials": record.trials,
        "best": standings[0].score if standings else None,
        "seconds_left": seconds_left(record, trials) if unfinished else 0.0,
        "created": record.created,
        "simulated": record.simulated,
    }
