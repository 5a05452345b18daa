"""Ctrl-C and `ray job stop`, which sends SIGTERM and kills three seconds later."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def interruptible(farewell: Callable[[], None]) -> Iterator[None]:
    """Turn either signal into KeyboardInterrupt, after `farewell` has had its say.

    Enter this after connecting to Ray, which installs a handler of its own.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupted = False

    def interrupt(*_: Any) -> None:
        nonlocal interrupted
        if not interrupted:
            interrupted = True
            farewell()
        raise KeyboardInterrupt

    before = [signal.signal(number, interrupt) for number in SIGNALS]
    try:
        yield
    except Exception as error:
        if interrupted:  # A library caught the interrupt, and raised something else.
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, handler in zip(SIGNALS, before, strict=True):
            signal.signal(number, handler)
