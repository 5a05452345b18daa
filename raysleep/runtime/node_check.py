"""What a node must have before it may train: this raysleep, the store and the workspace."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import raysleep
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.io.retries import retry

STORAGE_FIX = "Every node needs the same shared folders, or URIs such as s3://, and credentials."
INSTALL_FIX = "Install the same raysleep, and what it needs, on every node."
PAUSES = (1, 2)
"""A network file system may take a moment to show a new file, and an error may pass."""


@dataclass(frozen=True)
class NodeCheck:
    """What the driver sees, for any other node to compare with."""

    version: str
    store: Location | None
    fingerprint: str | None
    marker: Location
    """A folder that the driver has made in the workspace."""

    def problems(self) -> dict[str, str]:
        """What this node lacks, as ends of sentences, each with its fix."""
        problems, own = {}, raysleep.__version__
        if own != self.version:
            problems[f"has raysleep {own}, and the driver has {self.version}."] = INSTALL_FIX
        for name, check in {"store": self._check_store, "workspace": self._check_marker}.items():
            try:
                retry(check, lambda error: isinstance(error, UserError | OSError), PAUSES)
            except (UserError, OSError) as error:
                cause = str(error).split(". ")[0].rstrip(".")
                problems[f"does not see the {name}: {cause}."] = STORAGE_FIX
        return problems

    def _check_store(self) -> None:
        if self.store and Store.open(self.store).manifest.fingerprint != self.fingerprint:
            raise UserError(f"{self.store} holds other data there.")

    def _check_marker(self) -> None:
        if not (self.marker / "driver").exists():
            raise UserError(f"{self.marker.parent} is not the driver's folder there.")
        (self.marker / uuid.uuid4().hex).write(b"")


@contextmanager
def node_check(store: Store | None, workspace: Location) -> Iterator[NodeCheck]:
    """A check that nodes can pass for as long as this block lasts."""
    marker = workspace / f".node-check-{uuid.uuid4().hex}"
    (marker / "driver").write(b"")
    try:
        place, fingerprint = (store.location, store.manifest.fingerprint) if store else (None, None)
        yield NodeCheck(raysleep.__version__, place, fingerprint, marker)
    finally:
        with suppress(UserError, OSError):  # The storage may be why the block has ended.
            marker.remove()
