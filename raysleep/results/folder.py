"""A search's folder. Its JSON files are the record; the tables and MLflow follow from them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from raysleep.errors import UserError, unknown
from raysleep.io.documents import parquet_bytes, read_record, write_document
from raysleep.io.locations import Location, Where, is_path
from raysleep.results.records import SearchRecord, Summary, Trial
from raysleep.results.tables import curves_table, trials_table
from raysleep.results.workspace import Workspace

RECORD_FILE = "search.json"


@dataclass(frozen=True)
class SearchFolder:
    location: Location
    workspace: Workspace
    """Where its runs and models are recorded. The folder need not lie in it."""

    @classmethod
    def find(cls, name_or_path: Where, workspace: Where | Location | None = None) -> "SearchFolder":
        """A search by its name in the workspace, or by its folder's path or URI.

        Unless a workspace is given, a folder that lies in one belongs to that one.
        """
        text, home = os.fspath(name_or_path), Workspace.find(workspace)
        if not is_path(text) and (home.searches / text / RECORD_FILE).exists():
            return cls(home.searches / text, home)
        location = Location.of(text)
        if (location / RECORD_FILE).exists():
            if workspace is None and location.parent.name == "searches":
                home = Workspace(location.parent.parent)
            return cls(location, home)
        if is_path(text):
            raise UserError(f"{location} is no search's folder: it has no search.json.")
        raise UserError(f"In {home.searches}: {unknown('search', text, home.searches.names())}")

    @classmethod
    def all(cls, workspace: Workspace) -> list["SearchFolder"]:
        """A workspace's searches, by name."""
        places = [workspace.searches / name for name in workspace.searches.names()]
        return [cls(p, workspace) for p in places if p.is_folder() and (p / RECORD_FILE).exists()]

    @classmethod
    def oldest_first(cls, workspace: Workspace) -> list["SearchFolder"]:
        return sorted(cls.all(workspace), key=lambda folder: folder.record().created)

    @property
    def argument(self) -> str:
        """What names this search in a command: its name, or outside its workspace its path."""
        is_inside = self.location.parent == self.workspace.searches
        return self.location.name if is_inside else self.location.uri

    def promote_command(self, *flags: object) -> str:
        return self.workspace.command("promote", self.argument, *flags)

    def resume_command(self, space: str, *flags: str) -> str:
        """The command that goes on with this search of `space`."""
        return self.workspace.command("search", space, "--name", self.argument, "--resume", *flags)

    def trial_folder(self, trial: int) -> Location:
        return self.location / "trials" / f"{trial:04d}"

    def record(self) -> SearchRecord:
        return read_record(self.location / RECORD_FILE, "search", SearchRecord)

    def summary(self) -> Summary:
        return read_record(self.location / "summary.json", "summary", Summary)

    def trial(self, number: int) -> Trial:
        return read_record(self.trial_folder(number) / "trial.json", "trial", Trial)

    def trials(self) -> list[Trial]:
        """Every trial so far, in order."""
        root = self.location / "trials"
        files = [root / name / "trial.json" for name in root.names()]
        found = [read_record(file, "trial", Trial) for file in files if file.exists()]
        return sorted(found, key=lambda trial: trial.trial)

    def save_record(self, record: SearchRecord) -> None:
        write_document(self.location / RECORD_FILE, "search", record)

    def save_summary(self, summary: Summary) -> None:
        write_document(self.location / "summary.json", "summary", summary)

    def update_summary(self, **changes: Any) -> None:
        self.save_summary(self.summary().model_copy(update=changes))

    def save_trial(self, trial: Trial) -> None:
        write_document(self.trial_folder(trial.trial) / "trial.json", "trial", trial)

    def save_tables(self, record: SearchRecord, trials: Sequence[Trial]) -> None:
        tables = {"trials": trials_table(record, trials), "curves": curves_table(trials)}
        for name, table in tables.items():
            (self.location / f"{name}.parquet").write(parquet_bytes(name, table))
