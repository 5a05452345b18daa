"""From the cells' results to the finished table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from raysleep import agreement
from raysleep.agreement import Tally
from raysleep.evaluation.metrics.statistics import compare, interval_of
from raysleep.evaluation.record import MEASURES
from raysleep.reproduction.cells import CellResult, Folder
from raysleep.reproduction.plan import Plan
from raysleep.reproduction.rows import TableRow
from raysleep.stages import STAGES

TEXT = ("row", "kind", "status", "against", "verdict", "note")
MAIN = (
    *("accuracy", "accuracy_low", "accuracy_high", "macro_f1", "macro_f1_low", "macro_f1_high"),
    *("paper_accuracy", "paper_macro_f1"),
)
DIFFERENCE = ("difference", "difference_low", "difference_high")
ONE_SEED = "not judged on one seed"
COUNTS = ("labels", "test_subjects", "folds", "seeds")


def summarise(plan: Plan, folder: Folder, failures: Mapping[str, str]) -> pl.DataFrame:
    """The table, with a row for each of the plan's. docs/papers.md lists its columns."""
    results = {key: folder.result(key) for key in plan.cells if key not in failures}
    matrices = {
        name: row_confusions(plan, seeds, results, folder)
        for name, seeds in plan.layout.items()
        if all(key in results for folds in seeds for key in folds)
    }
    lines = []
    for row in plan.rows:
        line: dict[str, Any] = {"row": row.name, "kind": row.kind, "status": "done"}
        keys = [key for folds in plan.layout.get(row.name, []) for key in folds]
        if row.not_run:
            line |= {"status": "not run", "note": row.not_run}
        elif row.name not in matrices:
            line |= {"status": "failed", "note": next(failures[k] for k in keys if k in failures)}
        elif not len(matrices[row.name]):
            line |= {"status": "failed", "note": "no test subject has an epoch of these stages"}
        else:
            line |= _scores(matrices[row.name], plan.rotates) | _comparison(row, matrices)
            line |= _from_cells(plan, [results[key] for key in keys])
        line |= {f"paper_{name}": value for name, value in row.paper.items()}
        line |= {key: str(value) for key, value in row.variation.items()}
        lines.append(line | {"simulated": plan.simulated})
    return pl.DataFrame(lines, _schema(plan))


def _schema(plan: Plan) -> dict[str, Any]:
    others = [name for name in plan.table.figures if name not in ("accuracy", "macro_f1")]
    varied = dict.fromkeys(key for row in plan.rows for key in row.variation)
    names = ["row", "kind", "status", *MAIN, "kappa", *others]
    names += [f"paper_{name}" for name in others] + [f"f1_{stage}" for stage in STAGES]
    names += ["against", *DIFFERENCE, "verdict", *varied, *COUNTS, "simulated", "note"]
    types: dict[str, type[pl.DataType]] = {"simulated": pl.Boolean}
    types |= dict.fromkeys([*TEXT, *varied], pl.String)
    types |= dict.fromkeys(COUNTS, pl.Int64)
    return {name: types.get(name, pl.Float64) for name in names}


def row_confusions(
    plan: Plan, seeds: Sequence[Sequence[str]], results: Mapping[str, CellResult], folder: Folder
) -> np.ndarray:
    """`(subjects, seeds, 5, 5)`: every fold's test subjects, or the second store's.

    A matrix is zero where a seed did not test that subject.
    """
    by_seed: list[Mapping[str, Any]] = []
    for folds in seeds:
        if plan.external:
            by_seed.append(_vote([folder.votes(key) for key in folds]))
        else:
            by_seed.append({s: m for key in folds for s, m in results[key].confusions.items()})
    subjects, untested = sorted(set().union(*by_seed)), np.zeros((len(STAGES), len(STAGES)), int)
    return np.array([[seed.get(subject, untested) for seed in by_seed] for subject in subjects])


def _vote(folds: Sequence[pl.DataFrame]) -> dict[str, np.ndarray]:
    """Each subject's confusions under the folds' mean probabilities."""
    mean = np.mean([fold.select(STAGES).to_numpy() for fold in folds], axis=0)
    stage, subject = folds[0]["stage"].to_numpy(), folds[0]["subject"].to_numpy()
    return Tally().add(stage, mean.argmax(axis=1), subject)


def _scores(matrices: np.ndarray, rotates: bool) -> dict[str, Any]:
    """Each measure is pooled over the subjects, and then averaged over the seeds.

    Seeds that test other subjects are pooled too, as folds are.
    """
    subjects, seeds = matrices.shape[:2]
    by_seed = matrices.sum(axis=0)
    if rotates:
        matrices = matrices.sum(axis=1, keepdims=True)
    totals = matrices.sum(axis=0)
    scores: dict[str, Any] = {"test_subjects": subjects, "seeds": seeds}
    for name, measure in MEASURES.items():
        scores[name] = float(measure(totals).mean())
        scores[f"{name}_sd"] = float(measure(by_seed).std(ddof=1)) if seeds > 1 else None
        interval = interval_of(measure, matrices)
        scores[f"{name}_low"], scores[f"{name}_high"] = interval or (None, None)
    for code in np.flatnonzero(totals[0].sum(axis=1)):
        scores[f"f1_{STAGES[code]}"] = float(agreement.f1(totals)[:, code].mean())
    return scores


def _comparison(row: TableRow, matrices: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """This row's macro-F1 minus its partner's, paired by subject and by seed."""
    if row.against is None or row.against not in matrices:
        return {}
    found = compare(matrices[row.name], matrices[row.against])
    # One seed each cannot tell a system from luck, which an interval over subjects would hide.
    interval = found.interval if found.seeds > 1 else None
    values = (found.difference, *(interval or (None, None)))
    return {
        "against": row.against,
        "verdict": found.verdict if found.seeds > 1 else ONE_SEED,
        **dict(zip(DIFFERENCE, values, strict=True)),
    }


def _from_cells(plan: Plan, results: Sequence[CellResult]) -> dict[str, Any]:
    """The means over a row's cells."""
    values: dict[str, Any] = {"folds": plan.folds}
    values["labels"] = round(np.mean([result.labels for result in results]))
    spaces = [result.latent.metrics for result in results if result.latent]
    for name in spaces[0] if spaces else ():
        values[name] = float(np.mean([metrics[name] for metrics in spaces]))
    return values
