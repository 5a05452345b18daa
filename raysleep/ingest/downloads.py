"""Downloading a cohort's nights, a few at once, from a server that may fail now and then."""

import hashlib
import os
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path

import requests

from raysleep.errors import UserError
from raysleep.io.retries import retry
from raysleep.progress import REDRAW_SECONDS, ProgressDisplay

Checksums = dict[Path, str]
"""Where each of a night's files belongs, with its SHA-1. The recording comes first."""

AT_ONCE = 4
PAUSES = (0.5, 1, 2, 4, 8, 15)
"""The seconds before each further attempt at a file."""
TIMEOUT_SECONDS = 60
CHUNK_BYTES = 2**16


class Downloader:
    """Fetches the files that are missing or damaged. A file under its own name is always whole.

    Attributes:
        failures: The reason for each night that did not arrive, by its recording.
    """

    def __init__(self, address: str, nights: Sequence[Checksums]) -> None:
        if not address.lower().startswith(("http://", "https://")):
            raise UserError(f"--mirror is '{address}'. Give an address that begins with https://.")
        self.address, self.nights = address.rstrip("/"), nights
        self.failures: dict[Path, str] = {}
        self._bytes = {file: 0 for night in nights for file in night}
        self._finished: set[Path] = set()
        self._is_stopped = False

    def arrivals(self, progress: ProgressDisplay) -> Generator[list[Path], None, None]:
        """Yield the recordings that have arrived with their hypnograms since the last time.

        Raises:
            UserError: So many nights in a row have failed that the server must be at fault.
        """
        pool, streak = ThreadPoolExecutor(AT_ONCE), 0
        waiting = {pool.submit(self._fetch, night): next(iter(night)) for night in self.nights}
        try:
            while waiting:
                arrived = []
                for future in wait(waiting, REDRAW_SECONDS, FIRST_COMPLETED).done:
                    recording, failure = waiting.pop(future), future.result()
                    if failure is None:
                        streak = 0
                        arrived.append(recording)
                    else:
                        streak += 1
                        self.failures[recording] = failure
                self._show(progress)
                if arrived:
                    yield sorted(arrived)
                if streak >= min(AT_ONCE, len(self.nights)):
                    raise UserError(list(self.failures.values())[-1])
        finally:
            self._is_stopped = True
            pool.shutdown(cancel_futures=True)

    def _show(self, progress: ProgressDisplay) -> None:
        done, total, size = len(self._finished), len(self._bytes), sum(self._bytes.values())
        progress.advance(done, total, f"{done}/{total} files, {size / 1e6:,.0f} MB")

    def _fetch(self, night: Checksums) -> str | None:
        """Get a night's files, and return the reason if that fails."""
        for file, checksum in night.items():
            try:
                if not (file.exists() and _sha1(file) == checksum):
                    retry(partial(self._download, file, checksum), _may_pass, PAUSES)
            except OSError as error:  # Those of `requests` are among them.
                return (
                    f"Downloading {self.address}/{file.name} failed: {error}. What has arrived is "
                    f"kept in {file.parent}, so running this again goes on from there."
                )
            self._bytes[file] = file.stat().st_size
            self._finished.add(file)
        return None

    def _download(self, file: Path, checksum: str) -> None:
        self._check_stopped()
        file.parent.mkdir(exist_ok=True)
        unfinished = file.with_name(f".{file.name}.{os.getpid()}.partial")
        url, self._bytes[file] = f"{self.address}/{file.name}", 0
        try:
            with requests.get(url, stream=True, timeout=TIMEOUT_SECONDS) as response:
                response.raise_for_status()
                with unfinished.open("wb") as stream:
                    for chunk in response.iter_content(CHUNK_BYTES):
                        self._check_stopped()
                        self._bytes[file] += stream.write(chunk)
            if _sha1(unfinished) != checksum:
                raise requests.RequestException("its checksum is not the published one")
            unfinished.replace(file)
        finally:
            with suppress(OSError):
                unfinished.unlink()

    def _check_stopped(self) -> None:
        if self._is_stopped:
            raise CancelledError


def _may_pass(error: Exception) -> bool:
    """A full disk or a missing file stays as it is. A busy or broken server may recover."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        is_busy = status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
        return is_busy or status >= HTTPStatus.INTERNAL_SERVER_ERROR
    return isinstance(error, requests.RequestException) and not isinstance(error, ValueError)


def _sha1(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha1").hexdigest()
