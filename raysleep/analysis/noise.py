"""How much a trial's score changes with nothing but its seed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import variance

from raysleep.io.documents import read_document
from raysleep.io.locations import Location


@dataclass(frozen=True)
class SeedNoise:
    deviation: float
    """The standard deviation of one recipe's score over seeds, at the full budget."""
    repeats: int
    """How many further seeds that rests on: its degrees of freedom."""

    @classmethod
    def pooled(cls, recipes: Iterable[list[float]]) -> "SeedNoise | None":
        """From each recipe's scores on its seeds. None if none has two."""
        groups = [scores for scores in recipes if len(scores) > 1]
        repeats = sum(len(group) - 1 for group in groups)
        if not repeats:
            return None
        squares = sum(variance(group) * (len(group) - 1) for group in groups)
        return cls(math.sqrt(squares / repeats), repeats)


def trial_scores(encoders: Iterable[Location]) -> list[float]:
    """What the retrained encoders in these folders scored as trials, if version 0.3 kept that."""
    files = (folder / "validation.json" for folder in encoders)
    bodies = [read_document(file, "validation") for file in files if file.exists()]
    return [body["trial_score"] for body in bodies if "trial_score" in body]
