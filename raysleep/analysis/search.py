"""A search's results as Polars tables, for a running search too."""

import io
import os
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from raysleep.analysis import effects
from raysleep.analysis.augmentations import Chances
from raysleep.display import html_summary, html_table
from raysleep.errors import UserError, unknown
from raysleep.evaluation.metrics.statistics import about_recipes
from raysleep.evaluation.result import Evaluation, compare_scores, read_evaluation
from raysleep.io.locations import Location
from raysleep.results.folder import SearchFolder
from raysleep.results.records import Finalist, Parameter, Value, leaderboard
from raysleep.results.tables import curves_table, trials_table
from raysleep.results.workspace import Workspace
from raysleep.staging.report import StagerReport, read_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLENTY = 30
SHOWN = 5
FIGURES = ("focus", "curves", "progress", "baselines", "importance")
EVALUATIONS = {
    **dict.fromkeys(["finalist", "model_uri", "part", "arm"], pl.String),
    **dict.fromkeys(["macro_f1", "low", "high", "accuracy", "kappa"], pl.Float64),
    "trial": pl.Int64,
}


def load_search(
    name_or_path: str | os.PathLike[str] | None = None,
    workspace: str | os.PathLike[str] | None = None,
) -> "Search":
    """Open a search, finished or still running. This starts no Ray.

    Args:
        name_or_path: The search's name in the workspace, or its folder's path or URI. Default:
            the workspace's newest search.
        workspace: Where to look for the name. Default: `RAYSLEEP_HOME`, else
            `~/raysleep_results`.

    Returns:
        The search, with its tables, verdict, figures and model.

    Raises:
        UserError: There is no such search, or its files are damaged.

    Example:
        >>> import raysleep
        >>> raysleep.load_search("first").importance()  # doctest: +SKIP
    """
    if name_or_path is not None:
        return Search(SearchFolder.find(name_or_path, workspace))
    place = Workspace.find(workspace)
    if not (folders := SearchFolder.all(place)):
        raise UserError(f"{place.searches} holds no search. Run `raysleep search auto` first.")
    return Search(folders[-1])


def find_folder(search: "str | os.PathLike[str] | Search", workspace: Workspace) -> SearchFolder:
    """The folder of a search that a caller gave by its name, by its path or as an object."""
    if isinstance(search, Search):
        return search.folder
    return SearchFolder.find(search, workspace.location)


class Search:
    """A search's results. This is a snapshot: load it again to see a running search's progress.

    Analyses use the scores at one number of `steps`. By default that is the longest budget that
    30 trials reached, or else the first rung, which all did.

    Attributes:
        name: The search's name.
        simulated: Whether it ran on simulated nights.
        record: The content of `search.json`, such as `store`, `split` and `stages`.
        summary: The content of `summary.json`, such as `best`, `baselines` and `promoted`.
    """

    def __init__(self, folder: SearchFolder) -> None:
        self.folder = folder
        self.record, self.summary, self.records = folder.record(), folder.summary(), folder.trials()
        self.name, self.simulated = self.record.name, self.record.simulated
        self.standings = leaderboard(self.records)

    def __repr__(self) -> str:
        mark = ", SIMULATED" if self.simulated else ""
        return f"<Search {self.name}: {self.summary.state}, {len(self.records)} trials{mark}>"

    def _repr_html_(self) -> str:
        rows = [
            (standing.trial, standing.score, standing.steps, _settings(standing.params))
            for standing in self.standings[:SHOWN]
        ]
        header = ["Trial", "Validation macro-F1", "Steps", "Settings"]
        tables = [html_table(header, rows, "The best trials")]
        if self.summary.finalists:
            scores = [(f.label, f.validation, f.test, f.model_uri) for f in self.summary.finalists]
            header = ["Recipe", "Validation", "Test", "Model"]
            tables.append(html_table(header, scores, "Finalists, retrained on fresh seeds"))
        return html_summary(f"Search {self.name}: {self.summary.state}", self.verdict(), tables)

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

    def verdict(self) -> list[str]:
        """Which recipe to use, whether it is really better, and the evidence, as sentences."""
        from raysleep.analysis.verdict import verdict  # That module builds on this class.

        return verdict(self)

    def plot(self, kind: str = "focus") -> "Figure | None":
        """Draw one of the report's figures.

        Args:
            kind: `focus` (the score against the main settings), `curves` (each trial's loss and
                score), `progress` (the best score against compute), `baselines` or `importance`.

        Returns:
            A Matplotlib figure, or None if the search has too few trials for it.
        """
        from raysleep.analysis import plots  # That module builds on this class.

        if kind not in FIGURES:
            raise unknown("figure", kind, FIGURES)
        return getattr(plots, kind)(self)

    @cached_property
    def trials(self) -> pl.DataFrame:
        """A row per trial: `trial`, `status`, `score`, `steps`, `seconds` and each `param.*`."""
        return trials_table(self.record, self.records)

    @cached_property
    def curves(self) -> pl.DataFrame:
        """The learning curves: `trial`, `step`, `seconds`, `metric` and `value`."""
        file = self.folder.location / "curves.parquet"
        if self.summary.state == "running" and file.exists():  # It runs ahead of the records.
            return pl.read_parquet(io.BytesIO(file.read()))
        return curves_table(self.records)

    @cached_property
    def evaluations(self) -> pl.DataFrame:
        """A row per finalist, part of the split, and `arm`: the model or one of its baselines."""
        rows = []
        for finalist in self.summary.finalists:
            for part, conditions in self.evaluation(finalist).parts.items():
                for name, scores in conditions.items():
                    low, high = scores.intervals["macro_f1"] or (None, None)
                    who = (finalist.label, finalist.model_uri, part, name)
                    measures = (scores.macro_f1, low, high, scores.accuracy, scores.kappa)
                    rows.append((*who, *measures, finalist.trial))
        return pl.DataFrame(rows, EVALUATIONS, orient="row")

    def evaluation(self, finalist: Finalist | None = None) -> Evaluation:
        """All that a finalist's evaluation found; by default the best one's."""
        return read_evaluation(self.folder.location / (finalist or self._winner()).evaluation)

    def seed_folder(self, finalist: Finalist, seed: int) -> Location:
        """The folder of a finalist's encoder for one of its fresh seeds."""
        return (self.folder.location / finalist.evaluation).parent / f"seed-{seed}"

    def _winner(self) -> Finalist:
        if not self.summary.finalists:
            raise UserError(f"'{self.name}' has no finalist. Run `raysleep promote {self.name}`.")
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

    def compare(self, *others: "Search") -> pl.DataFrame:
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

    def _against(self, other: "Search") -> str:
        for key in ("fingerprint", "split", "stages"):
            if getattr(self.record, key) != getattr(other.record, key):
                return f"not comparable: the {'data' if key == 'fingerprint' else key} differ"
        if not (self.summary.finalists and other.summary.finalists):
            return "not compared: promote both first"
        comparison = compare_scores(
            *([s.evaluation().parts["validation"]["model"]] for s in (other, self))
        )
        comparison = about_recipes(comparison)
        if self.record.rungs[-1] != other.record.rungs[-1]:
            return f"{comparison}, at unequal budgets"
        return str(comparison)


def _settings(params: dict[str, Value]) -> str:
    return ", ".join(f"{key}={value}" for key, value in params.items())
