"""A Ray actor through which the driver, trials and workers pass small values to each other."""

import asyncio
import uuid
from collections import defaultdict
from contextlib import suppress
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

NAMESPACE = "raysleep"


class Mailbox:
    """Holds a `Slot` for each key. It can be pickled, and ends with the process that made it.

    Args:
        name: That of a mailbox which another Ray job has made. Default: make a new one.
    """

    def __init__(self, name: str | None = None) -> None:
        self.name = name or f"mailbox-{uuid.uuid4().hex}"
        if name:
            self._actor: Any = ray.get_actor(name, NAMESPACE)
            return
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        values = ray.remote(_Values).options(
            name=self.name, namespace=NAMESPACE, num_cpus=0, scheduling_strategy=here
        )
        self._actor = values.remote()

    def slot(self, key: str) -> "Slot":
        return Slot(self._actor, key)

    def close(self) -> None:
        ray.kill(self._actor)


class Slot:
    """The latest value under one key, or None. Each copy remembers what it has read."""

    def __init__(self, actor: Any, key: str) -> None:
        self._actor, self._key = actor, key
        self._version, self._value = 0, None

    def put(self, value: Any) -> None:
        ray.get(self._actor.put.remote(self._key, value))

    def read(self, timeout: float = 0) -> Any:
        """The value, after waiting up to `timeout` seconds for one that has not been read."""
        if news := ray.get(self._actor.get_newer.remote(self._key, self._version, timeout)):
            self._version, self._value = news
        return self._value

    def pop(self) -> Any:
        """The value. The mailbox then forgets the key."""
        return ray.get(self._actor.pop.remote(self._key))


class _Values:
    def __init__(self) -> None:
        self.values: dict[str, tuple[int, Any]] = {}
        self.changed: dict[str, asyncio.Event] = defaultdict(asyncio.Event)

    async def put(self, key: str, value: Any) -> None:
        self.values[key] = (self._version(key) + 1, value)
        if key in self.changed:
            self.changed.pop(key).set()

    async def pop(self, key: str) -> Any:
        self.changed.pop(key, None)
        return self.values.pop(key, (0, None))[1]

    async def get_newer(self, key: str, version: int, timeout: float) -> tuple[int, Any] | None:
        if timeout and self._version(key) <= version:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.changed[key].wait(), timeout)
        return self.values[key] if self._version(key) > version else None

    def _version(self, key: str) -> int:
        return self.values.get(key, (0, None))[0]
