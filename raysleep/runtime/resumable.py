"""The skeleton of a command that trains on Ray and can be resumed: check, plan, begin, work."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from raysleep.data.store import Store
from raysleep.errors import Outage, UserError
from raysleep.io.locations import Location
from raysleep.io.retries import is_disk_full
from raysleep.progress import ProgressDisplay
from raysleep.results.workspace import Workspace, claim, exclusive
from raysleep.runtime.embedded import check_system
from raysleep.runtime.logs import diverted_output
from raysleep.runtime.planning import PlannedWorkers, plan_workers
from raysleep.runtime.resources import ResourceRequest

if TYPE_CHECKING:  # Ray takes seconds to import, which no refusal or dry run should wait for.
    from raysleep.runtime.pool import WorkerPool


class ResumableRun(ExitStack):
    """Holds all that such a command opens, until it ends.

    Within it, the user sees only what `progress` says. All else that is printed goes to a log.

    Attributes:
        workspace: Where results and MLflow's runs go.
        dry_run: Whether the command ends with its plan.
        workers: What `plan` has planned.
    """

    workers: PlannedWorkers

    def __init__(self, workspace: Workspace, dry_run: bool = False) -> None:
        super().__init__()
        check_system()
        self.workspace, self.dry_run = workspace, dry_run
        self._locked: Location | None = None
        self._advice = ""

    def __enter__(self) -> Self:
        self._log = self.enter_context(diverted_output())
        self.progress = self.enter_context(ProgressDisplay(self._log.terminal))
        self.push(self._advise_after_outage)
        return self

    def claim(self, parent: Location, name: str | None, stem: str, record: str) -> Location:
        """A new run's folder. Until it holds the file `record`, there is nothing to resume."""
        if self.dry_run:
            return parent / (name or "…")
        folder = claim(parent, name, stem)
        self.callback(self._free_unrecorded, folder / record)
        return folder

    def lock(self, folder: Location) -> None:
        """Be the folder's only driver. An earlier run's is locked before it is read."""
        if folder != self._locked:
            self.enter_context(exclusive(folder))
            self._locked = folder

    def plan(
        self, store: Store, jobs: int, request: ResourceRequest, folder: Location | None = None
    ) -> None:
        """Plan the workers of `jobs` trainings, which write to `folder` or to the workspace."""
        shared, note = folder or self.workspace.location, self.progress.note
        planning = plan_workers(store, shared, jobs, note, request, self.dry_run)
        self.workers = self.enter_context(planning)

    def begin(self, folder: Location, resume_command: str) -> None:
        """Work in `folder` from now on. Whatever ends the run early advises `resume_command`."""
        self.lock(folder)
        self._log.keep_at(folder / "ray.log")
        self._advice = f"Nothing finished is lost. To go on:\n  {resume_command}"

    def start_ray(self) -> "WorkerPool":
        """Have Ray running, until the command ends."""
        self.progress.phase("Starting Ray and reading the store")
        return self.enter_context(self.workers.open_pool(self.progress.note, self._advice))

    def _free_unrecorded(self, record: Location) -> None:
        if not record.exists():
            record.parent.remove()
            self._locked, self._advice = None, ""

    def _advise_after_outage(
        self, kind: object, error: BaseException | None, trace: object
    ) -> None:
        if is_disk_full(error):
            folder = self._locked or self.workspace.location
            raise UserError(
                f"The disk is full, at {folder}. Free some space. {self._advice}".rstrip()
            ) from None
        if isinstance(error, Outage):
            raise UserError(f"{error} {self._advice}".rstrip()) from None
