"""Telling an MLflow outage, which is worth waiting for, from a refusal, which is not."""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from raysleep.errors import Outage

PATIENCE = 600.0
"""Seconds for which finished work waits for a tracking server that is down."""
STATUS_BY_CODE = {
    "UNAUTHENTICATED": 401,
    "CUSTOMER_UNAUTHORIZED": 401,
    "PERMISSION_DENIED": 403,
    "REQUEST_LIMIT_EXCEEDED": 429,
    "TEMPORARILY_UNAVAILABLE": 503,
}
CREDENTIALS = "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"

T = TypeVar("T")


def is_outage(error: Exception) -> bool:
    """Whether the same call may well succeed later."""
    status = _status(error)
    if status is not None:
        return status in (408, 429) or status >= 500
    unanswered = re.search(r"API request to \S+ failed with|database is locked", str(error))
    return isinstance(error, ConnectionError) or unanswered is not None


def explain_refusal(error: Exception) -> str | None:
    """The cause and the fix if the server has turned the call away, and otherwise None."""
    status = _status(error)
    if status == 401:
        return f"it wants credentials, or other ones (401). Set {CREDENTIALS}."
    if status == 403 and "Invalid Host header" in str(error):
        return (
            "it does not accept the host name in its address (403). Start `mlflow server` with "
            "--allowed-hosts NAME:PORT, or with that in MLFLOW_SERVER_ALLOWED_HOSTS."
        )
    if status == 403:
        return (
            "it denies permission (403). Ask for the right to edit the experiment and the "
            f"registered models, or set other {CREDENTIALS}."
        )
    return None


def retry_on_outage(action: Callable[[], T], waiting: Callable[[str], None]) -> T:
    """Repeat `action`, which must be safe to repeat, while MLflow is down."""
    deadline = time.monotonic() + PATIENCE
    told = False
    while True:
        try:
            return action()
        except Exception as error:
            if refusal := explain_refusal(error):
                raise Outage(f"The MLflow server refuses raysleep: {refusal}") from None
            if not is_outage(error):
                raise
            if time.monotonic() > deadline:
                raise Outage(f"MLflow has not answered for {PATIENCE:.0f} s.") from None
            if not told:
                waiting(f"MLflow does not answer. Waiting for it, up to {PATIENCE:.0f} s.")
                told = True
            time.sleep(2)


def _status(error: Exception) -> int | None:
    """The HTTP status behind an error, which MLflow passes on in three ways."""
    if match := re.search(r"failed with error code (\d{3})", str(error)):
        return int(match[1])
    response = getattr(error, "response", None)  # From an upload of artifacts.
    if hasattr(response, "status_code"):
        return int(response.status_code)  # type: ignore[union-attr]
    return STATUS_BY_CODE.get(getattr(error, "error_code", ""))


def is_deleted(error: Exception) -> bool:
    """Whether somebody has deleted the run or the experiment that a call wrote to."""
    return re.search(r"must be in (?:the )?'active' (?:state|lifecycle)", str(error)) is not None
