"""Trials and their curves as Polars tables."""

from collections.abc import Sequence

import polars as pl

from raysleep.results.records import SearchRecord, Trial, Value

TRIAL_COLUMNS = {
    "trial": pl.Int64,
    "status": pl.String,
    "score": pl.Float64,
    "steps": pl.Int64,
    "seconds": pl.Float64,
    "run_id": pl.String,
    "reason": pl.String,
    "collapsed": pl.Boolean,
}
CURVE_COLUMNS = {
    "trial": pl.Int64,
    "step": pl.Int64,
    "seconds": pl.Float64,
    "metric": pl.String,
    "value": pl.Float64,
}


def trials_table(record: SearchRecord, trials: Sequence[Trial]) -> pl.DataFrame:
    """A row a trial. A parameter that does not apply to a trial is null."""
    fixed = [
        pl.Series(name, [getattr(trial, name) for trial in trials], kind)
        for name, kind in TRIAL_COLUMNS.items()
    ]
    searched = [
        _column(f"param.{key}", [trial.params.get(key) for trial in trials])
        for key in record.parameters
    ]
    return pl.DataFrame(fixed + searched)


def curves_table(trials: Sequence[Trial]) -> pl.DataFrame:
    """A row a trial, step and metric."""
    rows = [
        (trial.trial, point.step, point.seconds, metric, value)
        for trial in trials
        for point in trial.curve
        for metric, value in point.metrics.items()
    ]
    return pl.DataFrame(rows, CURVE_COLUMNS, orient="row")


def _column(name: str, values: list[Value]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({bool}, {int}):
        return pl.Series(name, values)
    if kinds <= {int, float}:
        return pl.Series(name, values, pl.Float64, strict=False)
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
