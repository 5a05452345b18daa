"""Running a whole search as a user does."""

import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from raysleep.results.folder import SearchFolder
from raysleep.results.records import Trial

CORES = 2


@dataclass(frozen=True)
class Search:
    trials: list[Trial]
    began: float
    ended: float

    def core_seconds(self, trial: Trial | None = None) -> float:
        """From typing the command to its end, or to a trial's last score. Idle cores count."""
        until = trial.curve[-1].timestamp / 1000 if trial else self.ended
        return CORES * (until - self.began)


def run_search(space: object, store: object, workspace: Path, name: str, *flags: object) -> Search:
    """On two cores, and without promotion."""
    words = ["search", space, "--data", store, "--workspace", workspace, "--name", name]
    words += ["--promote", 0, "--concurrency", CORES, *flags]
    began = time.time()
    command = [sys.executable, "-m", "raysleep", *map(str, words)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return Search(SearchFolder.find(name, workspace).trials(), began, time.time())
