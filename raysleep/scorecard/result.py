"""What `raysleep.score` returns: the agreement with the scorers, as tables.

The limits of agreement are those of Bland and Altman (1986), "Statistical methods for assessing
agreement between two methods of clinical measurement", doi:10.1016/S0140-6736(86)90837-8.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from raysleep.agreement import Tally, f1, precision, recall
from raysleep.display import as_table, html_summary, html_table
from raysleep.evaluation.metrics.statistics import FEWEST_SUBJECTS, bootstrap, interval_of
from raysleep.evaluation.record import MEASURES
from raysleep.io.locations import Location
from raysleep.scorecard.nights import NightPair
from raysleep.stages import STAGES
from raysleep.wording import SIMULATED, counted

STATISTICS = {
    "total_sleep_time": "Total sleep time (min)",
    "sleep_efficiency": "Sleep efficiency (%)",
    "sleep_onset_latency": "Sleep onset latency (min)",
    "wake_after_sleep_onset": "Wake after sleep onset (min)",
    "rem_latency": "REM latency (min)",
    **{f"time_{stage}": f"Time in {stage} (min)" for stage in STAGES[1:]},
}
FEWEST_NIGHTS = 3
"""For limits of agreement."""
NAMES = {"accuracy": "accuracy", "kappa": "κ", "macro_f1": "macro-F1"}


@dataclass(frozen=True, repr=False)
class Scorecard:
    """How well a model agrees with a store's scorers.

    In every table, `low` and `high` are the ends of a 95% interval from a bootstrap over subjects.
    They are null with fewer than six subjects.

    Attributes:
        folder: Holds the tables as CSV files, and `report.html`.
        pairs: Each night's two hypnograms.
        known_stages: Those that the model can give.
        left_out: The subjects whose labels the model has seen. They are in no table.
        cautions: What else to beware of, in sentences.
        simulated: Whether the nights are.
    """

    folder: Location
    pairs: tuple[NightPair, ...]
    known_stages: tuple[str, ...]
    left_out: tuple[str, ...]
    cautions: tuple[str, ...]
    simulated: bool

    @cached_property
    def tally(self) -> Tally:
        """Each subject's confusion matrix."""
        tally = Tally()
        for pair in self.pairs:
            tally.add(pair.scorer[pair.compared], pair.model[pair.compared], pair.subject)
        return tally

    @property
    def scores(self) -> pl.DataFrame:
        """Over all epochs together: a row each for `accuracy`, `kappa` and `macro_f1`."""
        return _table([{"measure": n, **self._measured("value", MEASURES[n])} for n in NAMES])

    @property
    def stages(self) -> pl.DataFrame:
        """A row for each scored stage: its `epochs`, `precision`, `recall` and `f1`."""
        total = self.tally.total()
        return _table(
            [
                {
                    "stage": STAGES[code],
                    "epochs": int(total[code].sum()),
                    "precision": precision(total)[code],
                    "recall": recall(total)[code],
                    **self._measured("f1", lambda matrix, code=code: f1(matrix)[..., code]),
                }
                for code in np.flatnonzero(total.sum(axis=1))
            ]
        )

    @property
    def nights(self) -> pl.DataFrame:
        """A row for each night, from the least accurate on. `declined` epochs are not EEG."""
        rows = [
            {
                "subject": pair.subject,
                "recording": pair.recording,
                "epochs": int(pair.compared.sum()),
                "declined": pair.declined,
                **{name: float(MEASURES[name](pair.confusion)) for name in NAMES},
                "warnings": " ".join(pair.cautions),
            }
            for pair in self.pairs
        ]
        return _table(rows).sort("accuracy", maintain_order=True)

    @property
    def confusion(self) -> pl.DataFrame:
        """Counts of epochs, with a row for each `scored` stage and a column for each predicted."""
        return pl.DataFrame(
            {"scored": STAGES, **dict(zip(STAGES, self.tally.total().T, strict=True))}
        )

    @cached_property
    def statistics(self) -> pl.DataFrame:
        """A row for each night and sleep statistic, with the `scorer`'s and the `model`'s value."""
        rows = []
        for pair in self.pairs:
            scorer, model = pair.statistics(self.known_stages)
            rows += [(pair.subject, pair.recording, n, scorer[n], model[n]) for n in STATISTICS]
        texts = dict.fromkeys(["subject", "recording", "statistic"], pl.String)
        return pl.DataFrame(
            rows, {**texts, "scorer": pl.Float64, "model": pl.Float64}, orient="row"
        )

    @property
    def bias(self) -> pl.DataFrame:
        """For each statistic, the model's minus the scorer's: its mean, and limits of agreement."""
        return _table(list(map(_bias, self.statistics.drop_nulls().partition_by("statistic"))))

    def tables(self) -> dict[str, pl.DataFrame]:
        """All the tables, by the names of their files."""
        names = ("scores", "stages", "nights", "confusion", "statistics", "bias")
        return {f"{name}.csv": getattr(self, name) for name in names}

    def verdict(self) -> list[str]:
        """What was found, in sentences."""
        figures = [
            f"{NAMES[name]} {value:.3f}" + ("" if low is None else f" ({low:.3f} to {high:.3f})")
            for name, value, low, high in self.scores.iter_rows()
        ]
        sentences = [
            f"On {counted(int(self.tally.total().sum()), 'epoch')} in "
            f"{counted(len(self.pairs), 'night')} of {counted(len(self.tally), 'subject')}, the "
            f"model agrees with the scorers with {', '.join(figures)}."
        ]
        if len(self.tally) < FEWEST_SUBJECTS:
            sentences.append(f"An interval needs at least {FEWEST_SUBJECTS} subjects.")
        else:
            sentences.append("The brackets are 95% intervals over subjects.")
        if declined := sum(pair.declined for pair in self.pairs):
            sentences.append(f"No figure counts {counted(declined, 'epoch')} that are not EEG.")
        return [*sentences, SIMULATED] if self.simulated else sentences

    def warnings(self) -> list[str]:
        """Who was left out, and the cautions."""
        if not self.left_out:
            return list(self.cautions)
        left_out = f"Left out, since the model has seen their labels: {', '.join(self.left_out)}."
        return [left_out, *self.cautions]

    def _measured(self, name: str, measure: Callable[..., np.ndarray]) -> dict[str, float | None]:
        matrices = np.stack(list(self.tally.values()))
        low, high = interval_of(measure, matrices) or (None, None)
        return {name: float(measure(matrices.sum(axis=0))), "low": low, "high": high}

    def __repr__(self) -> str:
        mark = ", SIMULATED" if self.simulated else ""
        return f"<Scorecard {self.folder}: κ {MEASURES['kappa'](self.tally.total()):.3f}{mark}>"

    def _repr_html_(self) -> str:
        stages = html_table(*as_table(self.stages.to_dicts()), "By stage")
        return html_summary(
            f"Scorecard {self.folder}", [*self.verdict(), *self.warnings()], [stages]
        )


def _bias(nights: pl.DataFrame) -> dict[str, Any]:
    nights = nights.with_columns(gap=pl.col("model") - pl.col("scorer"))
    gaps = nights["gap"].to_numpy()
    subjects = nights.group_by("subject", maintain_order=True).agg(pl.col("gap").sum(), pl.len())
    sums, sizes = subjects["gap"].to_numpy(), subjects["len"].to_numpy()
    interval = bootstrap(len(subjects), lambda counts: counts @ sums / (counts @ sizes))
    limits = [None, None]
    if len(gaps) >= FEWEST_NIGHTS:
        limits = [gaps.mean() + side * 1.96 * gaps.std(ddof=1) for side in (-1, 1)]
    columns = ("statistic", "nights", "bias", "low", "high", "lower_limit", "upper_limit")
    values = (nights["statistic"][0], len(gaps), gaps.mean(), *(interval or (None, None)), *limits)
    return dict(zip(columns, values, strict=True))


def _table(rows: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
