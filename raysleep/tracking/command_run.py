"""The MLflow run of one command, which waits through outages and says how the command ended."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Self, TypeVar

from raysleep.curves import CurvePoint
from raysleep.errors import TrainingFailure
from raysleep.results.workspace import Workspace
from raysleep.tracking.client import connect
from raysleep.tracking.outages import is_deleted, is_outage, retry_on_outage
from raysleep.tracking.runs import MlflowRun, RunData

T = TypeVar("T")


class CommandRun:
    """Opens the run with this `key`, or makes it. An exception ends it as FAILED or KILLED.

    The arguments are those of `MlflowRun.open`, and `note` takes a line for the user.
    """

    def __init__(
        self,
        workspace: Workspace,
        key: str,
        kind: str,
        name: str,
        data: RunData,
        tags: Mapping[str, str],
        note: Callable[[str], None],
    ) -> None:
        self._note = note
        self._run = retry_on_outage(
            lambda: MlflowRun.open(connect(workspace), key, kind, name, data, tags), note
        )
        self.id = self._run.id
        self.write(lambda run: run.set_status("RUNNING"))

    def write(self, action: Callable[[MlflowRun], T]) -> T:
        """Call `action` on the run, again and again while MLflow is down."""
        retry_on_outage(self._run.revive, self._note)
        return retry_on_outage(lambda: action(self._run), self._note)

    def log_progress(self, curve: Sequence[CurvePoint]) -> None:
        """Log the curve without waiting. After an outage, the next call sends these points too."""
        try:
            self._run.log_curve(curve)
        except Exception as error:
            if not (is_outage(error) or is_deleted(error)):
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with suppress(Exception):  # MLflow may be the cause of the error.
            if isinstance(error, TrainingFailure):
                self._run.log_tags({"reason": str(error)})
                self._run.set_status("FAILED")
            elif error is not None:
                self._run.set_status("KILLED")
