"""Trying again after errors that pass, such as a throttled request or a stale file handle."""

import re
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

PAUSES = (1, 3, 9)
"""The seconds before each further attempt."""

T = TypeVar("T")


def is_storage_error(error: BaseException | None) -> bool:
    """Whether `error` is an OSError, or a reader has made it of one."""
    while error is not None:
        if isinstance(error, OSError):
            return True
        error = error.__cause__ or error.__context__
    return False


def retry(
    action: Callable[[], T], may_pass: Callable[[Exception], bool], pauses: Iterable[float]
) -> T:
    """Repeat `action`, which must be safe to repeat, after each pause while its errors may pass."""
    for pause in pauses:
        try:
            return action()
        except Exception as error:
            if not may_pass(error):
                raise
        time.sleep(pause)
    return action()


def retry_on_storage_error(action: Callable[[], T]) -> T:
    return retry(action, lambda error: is_storage_error(error) and not is_disk_full(error), PAUSES)


def is_disk_full(error: BaseException | None) -> bool:
    """Whether a full disk or a used-up quota is behind `error`, whichever library passed it on."""
    while error is not None:
        if re.search("No space left on device|Disk quota exceeded|or disk is full", str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False
