"""A search's results as Polars tables, for a running search too."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import polars as pl

from raysleep.analysis import effects
from raysleep.analysis.augmentations import Chances
from raysleep.analysis.noise import SeedNoise, trial_scores
from raysleep.analysis.recipes import describe_recipe, short_key
from raysleep.errors import UserError, unknown
from raysleep.evaluation.metrics.statistics import Comparison, about_recipes
from raysleep.evaluation.record import SCORE_COLUMNS, Evaluation, compare_scores, read_evaluation
from raysleep.io.documents import read_document
from raysleep.io.locations import Location
from raysleep.results.folder import SearchFolder
from raysleep.results.records import (
    Finalist,
    Parameter,
    SearchRecord,
    Standing,
    Trial,
    leaderboard,
    without_seed,
)
from raysleep.results.tables import curves_table, trials_table
from raysleep.staging.report import StagerReport, read_report

PLENTY = 30
LEADERS = 10
MOST_PARAMETERS = 6
"""More columns would not fit a terminal. The report has them all."""
EVALUATIONS = {
    **dict.fromkeys(["finalist", "model_uri", "part", "arm"], pl.String),
    **SCORE_COLUMNS,
    "trial": pl.Int64,
}


class SearchResults:
    """The tables and statistics of a search. `Search` adds their words and figures."""

    def __init__(self, folder: SearchFolder) -> None:
        self.folder = folder
        self.record, self.summary, self.records = folder.record(), folder.summary(), folder.trials()
        self.name, self.simulated = self.record.name, self.record.simulated
        self.standings = leaderboard(self.records)

    @property
    def leader(self) -> Standing:
        """The recipe to use until finalists are confirmed. It need not have the highest score."""
        is_settled = self.summary.state == "finished"
        return self.summary.best if is_settled and self.summary.best else self.standings[0]

    @property
    def objective(self) -> str:
        """How trials were scored: `probe` or `gain`."""
        return str(self.record.space.get("objective", "probe"))

    def __repr__(self) -> str:
        mark = ", SIMULATED" if self.simulated else ""
        return f"<Search {self.name}: {self.summary.state}, {len(self.records)} trials{mark}>"

    @property
    def model(self) -> str:
        """The folder of the model that the search hands over, for `predict` or `evaluate`."""
        stager = self.summary.stager
        folder = stager.folder if stager else self._winner().evaluation
        return str(self.folder.location / folder / "model")

    @property
    def model_uri(self) -> str:
        """The same model in MLflow's registry, as `models:/NAME/VERSION`."""
        return (self.summary.stager or self._winner()).model_uri

    @cached_property
    def stager(self) -> StagerReport | None:
        """How the stager was chosen, and its test scores. None until promotion has built one."""
        stager = self.summary.stager
        return read_report(self.folder.location / stager.folder) if stager else None

    @property
    def comparison(self) -> Comparison | None:
        """The search's choice against the control, which the verdict rests on."""
        found = [one.against_control for one in self.summary.finalists if one.against_control]
        return Comparison(**found[0]) if found else None

    @cached_property
    def earlier_tests(self) -> int:
        """How many of the workspace's evaluations and earlier searches share a test subject."""
        record, workspace = self.record, self.folder.workspace
        tested: list[tuple[SearchRecord | Evaluation, Iterable[str]]] = []
        for folder in SearchFolder.all(workspace):
            with suppress(UserError):  # Another search's damaged folder is not this one's concern.
                other = folder.record()
                if other.created < record.created and folder.summary().finalists:
                    tested.append((other, other.split.test))
        for name in (workspace.location / "evaluations").names():
            with suppress(UserError):
                found = read_evaluation(workspace.location / "evaluations" / name)
                tested.append((found, [s for split in found.splits for s in split.test]))
        # A real subject keeps the name as the store grows. All simulated cohorts share theirs.
        return sum(
            not set(record.split.test).isdisjoint(subjects)
            for run, subjects in tested
            if run.fingerprint == record.fingerprint or not (run.simulated or record.simulated)
        )

    @cached_property
    def trials(self) -> pl.DataFrame:
        """A row per trial: `trial`, `status`, `score`, `steps`, `seconds` and each `param.*`."""
        return trials_table(self.record, self.records)

    @cached_property
    def curves(self) -> pl.DataFrame:
        """The learning curves: `trial`, `step`, `seconds`, `metric` and `value`."""
        file = self.folder.location / "curves.parquet"
        if self.summary.state == "running" and file.exists():  # It runs ahead of the records.
            return pl.read_parquet(file.read())
        return curves_table(self.records)

    @cached_property
    def evaluations(self) -> pl.DataFrame:
        """A row per finalist, part of the split, and `arm`: the model or one of its baselines."""
        rows = []
        for finalist in self.summary.finalists:
            for part, conditions in self.evaluation(finalist).parts.items():
                for name, scores in conditions.items():
                    who = (finalist.label, finalist.model_uri, part, name)
                    rows.append((*who, *scores.row.values(), finalist.trial))
        return pl.DataFrame(rows, EVALUATIONS, orient="row")

    def evaluation(self, finalist: Finalist | None = None) -> Evaluation:
        """All that a finalist's evaluation found; by default the best one's."""
        return read_evaluation(self.folder.location / (finalist or self._winner()).evaluation)

    def seed_folder(self, finalist: Finalist, seed: int) -> Location:
        """The folder of a finalist's encoder for one of its fresh seeds."""
        return (self.folder.location / finalist.evaluation).parent / f"seed-{seed}"

    def trial_of(self, finalist: Finalist) -> Trial | None:
        """The trial that has the finalist's recipe. A control need not have been one."""
        if finalist.trial is not None:
            return next((trial for trial in self.records if trial.trial == finalist.trial), None)
        recipe = without_seed(self._stored_recipe(finalist))
        return next((t for t in self.records if without_seed(t.recipe) == recipe), None)

    def describe(self, finalist: Finalist) -> str:
        """A finalist's recipe in words."""
        if trial := self.trial_of(finalist):
            return describe_recipe(trial.recipe, trial.params)
        return describe_recipe(self._stored_recipe(finalist), {})

    def finalist_rows(self) -> list[dict[str, Any]]:
        """The table of finalists, as the terminal, a notebook and the report show it."""
        return [
            {
                "Finalist": finalist.label,
                "Recipe": self.describe(finalist),
                "Validation, by seed": ", ".join(f"{score:.3f}" for score in finalist.scores),
                "Validation": finalist.validation,
                "Probe on test": finalist.test,
                "Model": finalist.model_uri + (" (champion)" if finalist.champion else ""),
            }
            for finalist in self.summary.finalists
        ]

    def leader_rows(self) -> list[dict[str, Any]]:
        """The top of the leaderboard, with as many of the parameters as fit beside it."""
        shown = self.standings[:LEADERS]
        keys = list(dict.fromkeys(key for standing in shown for key in standing.params))
        if len(keys) > MOST_PARAMETERS:
            keys = [key for key in self.record.focus if key in keys][:MOST_PARAMETERS]
        rows = []
        for standing in shown:
            score = f"{standing.score:.3f}{' (collapsed)' if standing.collapsed else ''}"
            row: dict[str, Any] = {"Trial": standing.trial, "Score": score, "Steps": standing.steps}
            if any(other.repeats > 1 for other in shown):
                row["Seeds"] = standing.repeats
            for key in keys:
                row[key if short_key(key) in row else short_key(key)] = standing.params.get(key)
            rows.append(row)
        return rows

    @cached_property
    def seed_noise(self) -> SeedNoise | None:
        """Pooled over all recipes that were scored on several seeds. None if there are none."""
        full = self.record.rungs[-1]
        scores: dict[str, list[float]] = defaultdict(list)
        for trial in self.records:
            if trial.status == "completed" and full in trial.rung_scores:
                scores[without_seed(trial.recipe)].append(trial.rung_scores[full])
        for finalist in self.summary.finalists:
            original = self.trial_of(finalist)
            if fresh := trial_scores(self.seed_folder(finalist, seed) for seed in finalist.seeds):
                scores[without_seed(original.recipe) if original else finalist.label] += fresh
            elif self.objective == "probe":  # A gain's seeds also differ in their labels.
                scores[finalist.evaluation] += finalist.scores
        return SeedNoise.pooled(scores.values())

    def _stored_recipe(self, finalist: Finalist) -> dict[str, Any]:
        file = self.seed_folder(finalist, finalist.seeds[0]) / "encoder.json"
        return dict(read_document(file, "encoder")["recipe"]) if file.exists() else {}

    def _winner(self) -> Finalist:
        if not self.summary.finalists:
            raise UserError(
                f"'{self.name}' has no finalist. Run `{self.folder.promote_command()}`."
            )
        return self.summary.finalists[0]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {key: value for key, value in self.record.parameters.items() if key != "seed"}

    def budget(self, steps: int | None = None) -> int:
        rungs = self.record.rungs
        if steps is not None and steps not in rungs:
            raise UserError(f"No trial was scored at step {steps}. The rungs are {rungs}.")
        reached = Counter(rung for trial in self.records for rung in trial.rung_scores)
        crowded = [rung for rung in rungs if reached[rung] >= PLENTY]
        return steps or max(crowded, default=rungs[0])

    def scores(self, steps: int | None = None) -> pl.DataFrame:
        """A row for each distinct setting: its parameters, and its mean score at `steps`."""
        at = self.budget(steps)
        reached = [trial.rung_scores.get(at) for trial in self.records]
        score = pl.Series("score", reached, pl.Float64)
        columns = [self.trials[f"param.{key}"].alias(key) for key in self.parameters]
        table = pl.DataFrame([*columns, score]).drop_nulls("score")
        if not columns:
            return table
        mean = table.group_by(list(self.parameters), maintain_order=True).mean()
        # A grid has few cells, and only its repeats can tell a difference from noise.
        return table if self.record.strategy == "grid" else mean

    def last_scores(self) -> pl.DataFrame:
        """A row for each trial with a score: its parameters, that `score`, and its `budget`."""
        columns = [self.trials[f"param.{key}"].alias(key) for key in self.parameters]
        budget = pl.Series("budget", [trial.budget for trial in self.records], pl.Int64)
        return pl.DataFrame([*columns, self.trials["score"], budget]).drop_nulls("score")

    def importance(self, steps: int | None = None) -> pl.DataFrame:
        """Each parameter's share of the score's variance, and whether that is beyond chance."""
        return effects.importance(self.scores(steps), self.parameters)

    def effect(self, parameter: str, steps: int | None = None) -> pl.DataFrame:
        """The score along one parameter, with the others held level, and its 95% interval."""
        if parameter not in self.parameters:
            raise unknown("parameter", parameter, self.parameters)
        table = self.scores(steps)
        if (count := table[parameter].count()) < effects.FEWEST:
            raise UserError(
                f"Too few trials for '{parameter}': {count}, where {effects.FEWEST} are needed."
            )
        return effects.Model.of(table, self.parameters, parameter).effect()

    def progress(self) -> pl.DataFrame:
        """The best full-budget score so far, against the core-seconds that all trials had taken."""
        ended = sorted((t for t in self.records if t.curve), key=lambda t: t.curve[-1].timestamp)
        full, cpus = self.record.rungs[-1], self.record.cpus_per_trial
        rows = [(trial.trial, trial.seconds * cpus, trial.rung_scores.get(full)) for trial in ended]
        schema = {"trial": pl.Int64, "core_seconds": pl.Float64, "score": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row").with_columns(
            pl.col("core_seconds").cum_sum(), best=pl.col("score").cum_max().forward_fill()
        )

    def augmentations(self, steps: int | None = None) -> pl.DataFrame:
        """Each augmentation's score alone, and the effect of going from never to always."""
        return Chances(self.records, self.budget(steps)).ranking()

    def synergy(self, steps: int | None = None) -> pl.DataFrame:
        """What each pair gives beyond the sum of its two effects."""
        return Chances(self.records, self.budget(steps)).synergy()

    def compare(self, *others: "SearchResults") -> pl.DataFrame:
        """A row per search. Each other winner is compared with this one's on validation."""
        rows = [
            {
                "search": search.name,
                "simulated": search.simulated,
                "trials": len(search.records),
                "steps": search.standings[0].steps if search.standings else None,
                "best": search.standings[0].score if search.standings else None,
                "confirmed": search.summary.finalists[0].validation
                if search.summary.finalists
                else None,
                "against_first": self._against(search) if search is not self else "",
            }
            for search in (self, *others)
        ]
        return pl.DataFrame(rows)

    def _against(self, other: "SearchResults") -> str:
        for key in ("fingerprint", "split", "stages"):
            if getattr(self.record, key) != getattr(other.record, key):
                return f"not comparable: the {'data' if key == 'fingerprint' else key} differ"
        if not (self.summary.finalists and other.summary.finalists):
            return "not compared: promote both first"
        comparison = compare_scores(
            *(s.evaluation().parts["validation"]["model"] for s in (other, self))
        )
        comparison = about_recipes(comparison)
        if self.record.rungs[-1] != other.record.rungs[-1]:
            return f"{comparison}, at unequal budgets"
        return str(comparison)
