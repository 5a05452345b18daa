"""The workspace: one folder for every search, encoder and MLflow's own files."""

import os
import re
import shlex
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from raysleep.errors import UserError
from raysleep.io.locations import Location

NAME = re.compile(r"[^\W_][\w.+-]{0,79}")


@dataclass(frozen=True)
class Workspace:
    location: Location

    @classmethod
    def find(cls, given: str | os.PathLike[str] | Location | None = None) -> "Workspace":
        """`given`, else RAYSLEEP_HOME, else ~/raysleep_results.

        Never the current folder, which is temporary under `ray job submit --working-dir`.
        """
        location = Location.of(given or os.environ.get("RAYSLEEP_HOME") or "~/raysleep_results")
        if location.exists() and not location.is_folder():
            raise UserError(f"The workspace {location} is a file. Give --workspace a folder.")
        if "/runtime_resources/working_dir_files/" in f"{location}/":
            raise UserError(
                f"The workspace {location} lies in the job's working directory, which Ray deletes. "
                "Give --workspace an absolute path or a URI."
            )
        return cls(location)

    @property
    def searches(self) -> Location:
        return self.location / "searches"

    @property
    def encoders(self) -> Location:
        return self.location / "encoders"

    @property
    def has_own_mlflow(self) -> bool:
        """Whether it keeps its runs itself, since the user has named no other store."""
        return "MLFLOW_TRACKING_URI" not in os.environ

    @property
    def tracking_uri(self) -> str:
        if uri := os.environ.get("MLFLOW_TRACKING_URI"):
            return uri
        if not self.location.is_local:
            raise UserError(
                f"MLflow's SQLite file cannot live in {self.location}. "
                "Start `mlflow server`, and set MLFLOW_TRACKING_URI to its address."
            )
        return sqlite_uri(self.location / "mlflow.db")

    @property
    def registry_uri(self) -> str:
        return os.environ.get("MLFLOW_REGISTRY_URI") or self.tracking_uri

    def model_of(self, run_id: str) -> Location:
        """Where its own MLflow store keeps a run's model, wherever the workspace has moved to."""
        return self.location / "artifacts" / run_id / "artifacts" / "model"

    def command(self, *words: object) -> str:
        """A raysleep command on this workspace, ready to paste into a shell."""
        if self != Workspace.find() or "RAYSLEEP_HOME" in os.environ:
            words = (*words, "--workspace", self.location)
        return shlex.join(["raysleep", *map(str, words)])

    def lock(self, purpose: str) -> AbstractContextManager[object]:
        """Keep other processes out of one step. An object store has no locks, nor has a reader."""
        if not self.location.is_local or self.location.is_read_only:
            return nullcontext()
        _make_folder(self.location / ".locks")
        return FileLock((self.location / ".locks" / purpose).path)


def sqlite_uri(file: Location) -> str:
    """SQLAlchemy decodes the path, so that `?` and `%` in it must be encoded."""
    return f"sqlite:///{quote(file.path, safe='/:')}"


@contextmanager
def exclusive(folder: Location) -> Iterator[None]:
    """Be a folder's only driver. The lock ends with the process, however that ends."""
    if not folder.is_local:
        yield
        return
    try:  # `status` takes the lock for an instant, hence the wait.
        held = FileLock(Path(folder.path) / ".lock").acquire(timeout=0.5)
    except Timeout:
        raise UserError(
            f"'{folder.name}' is still running in another process. Stop that first."
        ) from None
    with held:
        yield


def has_driver(folder: Location) -> bool:
    """Whether a process is working on a folder. On an object store, one always may be."""
    if not folder.is_local:
        return True
    try:
        with FileLock(Path(folder.path) / ".lock", timeout=0):
            return False
    except OSError:  # The lock is taken, or the folder is another user's.
        return True


def check_name(parent: Location, name: str) -> None:
    """Refuse a name that is no safe folder name, or that `parent` already holds."""
    if not NAME.fullmatch(name):
        raise UserError(
            f"The name {name!r:.100} cannot name a folder. Use up to 80 letters, digits and "
            "the marks . _ + -, starting with a letter or digit."
        )
    if (parent / name).exists():
        raise _in_use(parent / name)


def claim(parent: Location, name: str | None, stem: str) -> Location:
    """Make a new folder for `name`, or for `stem` and the time. No two processes get the same."""
    for candidate in [name] if name else _timed_names(stem):
        folder = parent / candidate
        if not folder.exists() and (not folder.is_local or _make_folder(folder)):
            return folder
    raise _in_use(folder)


def _timed_names(stem: str) -> Iterator[str]:
    safe = re.sub(r"[^\w.+-]+", "-", stem).strip("_.+-")[:50] or "run"
    name = f"{safe}-{time.strftime('%Y%m%d-%H%M%S')}"
    return (name if number == 1 else f"{name}-{number}" for number in count(1))


def _make_folder(folder: Location) -> bool:
    try:
        Path(folder.path).parent.mkdir(parents=True, exist_ok=True)
        try:
            Path(folder.path).mkdir()
        except FileExistsError:
            return False
    except OSError as error:
        raise UserError(
            f"Cannot make {folder}: {error.strerror}. Use another --workspace."
        ) from None
    return True


def _in_use(folder: Location) -> UserError:
    return UserError(
        f"The name '{folder.name}' is already in use: {folder} exists. "
        "Choose another --name, or continue that one with --resume."
    )
