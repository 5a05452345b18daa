"""What `load_search` returns: a search's results, with their verdict and figures."""

from collections import Counter
from typing import TYPE_CHECKING

from raysleep.analysis.results import SearchResults
from raysleep.analysis.verdict import verdict
from raysleep.display import as_table, html_summary, html_table
from raysleep.errors import TrainingFailure, unknown
from raysleep.io.locations import Where
from raysleep.results.folder import SearchFolder
from raysleep.results.workspace import Workspace
from raysleep.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("gain", "focus", "curves", "progress", "baselines", "importance")


class Search(SearchResults):
    """A search's results. This is a snapshot: load it again to see a running search's progress.

    Analyses use the scores at one number of `steps`. By default that is the longest budget that
    30 trials reached, or else the first rung, which all did.

    Attributes:
        name: The search's name.
        simulated: Whether it ran on simulated nights.
        record: The content of `search.json`, such as `store`, `split` and `stages`.
        summary: The content of `summary.json`, such as `best`, `baselines` and `promoted`.
    """

    def _repr_html_(self) -> str:
        titled = {
            "The best trials": self.leader_rows(),
            "Finalists, retrained on fresh seeds": self.finalist_rows(),
        }
        tables = [html_table(*as_table(rows), title) for title, rows in titled.items() if rows]
        return html_summary(f"Search {self.name}: {self.summary.state}", self.verdict(), tables)

    def verdict(self) -> list[str]:
        """Which recipe to use, whether it is really better, and the evidence, as sentences."""
        return verdict(self)

    def plot(self, kind: str = "focus") -> "Figure | None":
        """Draw one of the report's figures.

        Args:
            kind: `focus` (the score against the main settings), `gain` (what the encoder adds, by
                labelled subjects), `curves` (each trial's loss and score), `progress` (the best
                score against compute), `baselines` or `importance`.

        Returns:
            A Matplotlib figure, or None if the search has too few trials for it.
        """
        from raysleep.analysis import plots  # Matplotlib is slow to import.

        if kind not in FIGURES:
            raise unknown("figure", kind, FIGURES)
        return getattr(plots, kind)(self)


def find_folder(search: Where | Search, workspace: Where | None) -> SearchFolder:
    """The folder of a search that a caller gave by its name, by its path or as an object."""
    if not isinstance(search, Search):
        return SearchFolder.find(search, workspace)
    if workspace is None:
        return search.folder
    return SearchFolder(search.folder.location, Workspace.find(workspace))


def require_score(search: Search) -> Search:
    """The search, or a TrainingFailure if none of its trials has a score."""
    if search.summary.best is None:
        reasons = Counter(trial.reason for trial in search.records)
        causes = "; ".join(
            f"{reason} ({counted(n, 'trial')})" for reason, n in reasons.most_common(3)
        )
        raise TrainingFailure(f"No trial reached a score, in {search.folder.location}: {causes}")
    return search
