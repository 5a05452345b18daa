"""One `pretrain` in MLflow."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

from raysleep.curves import CurvePoint
from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.results.workspace import Workspace
from raysleep.tracking.client import connect, is_outage, retry_on_outage
from raysleep.tracking.runs import MlflowRun, flatten, versions
from raysleep.training.pretrained import EncoderCard


class PretrainingRun:
    """Opens the run with this `key`, or makes it. An exception ends it as FAILED or KILLED."""

    def __init__(
        self,
        workspace: Workspace,
        key: str,
        folder: Location,
        card: EncoderCard,
        store: Location,
        note: Callable[[str], None],
    ) -> None:
        self._note = note
        self._run = retry_on_outage(lambda: _open(workspace, key, folder, card), note)
        retry_on_outage(lambda: self._run.log_store(str(store), card.fingerprint), note)
        self.id = self._run.id

    def log_progress(self, curve: Sequence[CurvePoint]) -> None:
        try:
            self._run.log_curve(curve)
        except Exception as error:
            if not is_outage(error):  # After an outage, the next call sends these points too.
                raise

    def finish(
        self,
        curve: Sequence[CurvePoint],
        baselines: Mapping[str, float],
        placement: Sequence[Mapping[str, Any]],
    ) -> None:
        def send() -> None:
            self._run.log_curve(curve)
            results = {f"baseline.{name}": score for name, score in baselines.items()}
            self._run.log_results(results, curve[-1].step, curve[-1].timestamp)
            self._run.log_tags({"placement": placement})
            self._run.set_status("FINISHED")

        retry_on_outage(send, self._note)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with suppress(Exception):  # MLflow may be the cause of the error.
            if isinstance(error, TrainingFailure):
                self._run.log_tags({"reason": str(error)})
                self._run.set_status("FAILED")
            elif error is not None:
                self._run.set_status("KILLED")


def _open(workspace: Workspace, key: str, folder: Location, card: EncoderCard) -> MlflowRun:
    tags = {
        "kind": "pretraining",
        "search": folder.name,
        "simulated": str(card.simulated).lower(),
        "fingerprint": card.fingerprint,
        "encoder": str(folder),
        **{f"version.{name}": version for name, version in versions().items()},
    }
    name = f"{folder.name} (simulated)" if card.simulated else folder.name
    run = MlflowRun.ensure(connect(workspace), key, name, tags)
    run.log_params(dict(flatten(card.recipe.model_dump(mode="json"))))
    run.set_status("RUNNING")
    return run
