"""`stager.json`: how a stager was chosen, and how well it does. Reading it needs no torch."""

from typing import Literal

from raysleep.evaluation.metrics.statistics import Comparison
from raysleep.evaluation.record import Scores
from raysleep.heads.candidates import Candidate
from raysleep.io.documents import read_record
from raysleep.io.locations import Location
from raysleep.results.records import EncoderGain
from raysleep.settings import Settings

FILE = "stager.json"
SYSTEMS = {
    "stager": "the stager",
    "without_encoder": "the stager without the encoder",
    "without_ready": "the stager without a ready-trained model",
    "band_power_in_context": "band power with the same context and tuning",
    "band_power": "single-epoch band power",
}
"""What is scored on held-out epochs. The stager is scored without only what it uses."""


class TriedOption(Settings):
    """One option for one part of the stager, cross-validated with the other parts held fixed."""

    part: str
    name: str
    score: float
    gain: float
    """In macro-F1, over the simplest option for this part."""
    standard_error: float
    """Of the gain."""
    chosen: bool


class StagerReport(Settings):
    """A stager's choice and its scores, which are macro-F1 unless they say otherwise."""

    id: str
    candidate: Candidate
    options: tuple[TriedOption, ...]
    choice_score: float
    """The chosen candidate's cross-validated score. Having been chosen, it is a little high."""
    folds_by: Literal["subjects", "blocks"]
    subjects: tuple[str, ...]
    """Those whose labels were learned from."""
    labels: dict[str, int]
    """By stage, the scored epochs that were learned from."""
    temperature: float
    simulated: bool
    held_out: Literal["test", "cross_validation"]
    """The scores below are on test subjects, or from a cross-validation of the whole choice."""
    scores: dict[str, Scores]
    """By the keys of `SYSTEMS` and ready-trained models' names. Empty if nobody could be scored."""
    comparisons: dict[str, Comparison]
    """The stager against each other system."""
    calibration_error: float | None
    cautions: tuple[str, ...] = ()
    """Who was left out of the scores, and why they may flatter the stager."""
    gains: tuple[EncoderGain, ...] = ()
    """In a search, the encoder's gain by rising number of labelled subjects."""


def read_report(folder: Location) -> StagerReport:
    return read_record(folder / FILE, "stager", StagerReport)
