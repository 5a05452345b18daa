"""A hypnogram as every reader presents it: labelled stretches of time."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import U, code_of, stage_named
from raysleep.stages import EPOCH_SECONDS

MAX_EVENTS = 700_000
"""A week, scored every second."""


@dataclass(frozen=True)
class Event:
    onset: float
    duration: float | None
    label: str


@dataclass(frozen=True)
class Scoring:
    events: Sequence[Event]
    clock: float | None = None
    """The time of day at onset 0, in seconds. None means the recording's start."""
    timed: bool = True
    """False for a bare list, whose length is the only sign that it belongs to the recording."""
    scheme: str | None = None
    """What the format itself says about its numbers."""
    needs_clock: bool = False
    """True if it gives times of day alone, and so cannot be assumed to start with the signal."""
    day: int | None = None
    """The date at onset 0, as an ordinal."""
    doubt: str = ""
    """Lines that were skipped and might have been epochs. The length must then fit exactly."""

    def __post_init__(self) -> None:
        if not 0 < len(self.events) <= MAX_EVENTS:
            raise UserError(
                f"It has {len(self.events):,} stages, and may have 1 to {MAX_EVENTS:,}."
            )


def from_list(
    labels: Sequence[str], scheme: str | None = None, seconds: float = EPOCH_SECONDS
) -> Scoring:
    events = [Event(place * seconds, seconds, label) for place, label in enumerate(labels)]
    return Scoring(events, timed=False, scheme=scheme)


def stage_events(events: Iterable[Event]) -> list[Event]:
    """The stages among other events. An artefact or a movement over a scored epoch is no stage."""
    events, stages = list(events), []
    names = {label: stage_named(label.rpartition("/")[2]) for label in {e.label for e in events}}
    for event in events:
        if names[event.label] is not None:
            if names[event.label] != U or re.search(
                r"stage|sleep|scored|time|\?", event.label, re.I
            ):
                stages.append(Event(event.onset, event.duration, event.label.rpartition("/")[2]))
        elif re.fullmatch(r"sleep[ _]stage[ _]\S+", event.label, re.I):
            stages.append(event)  # It will be refused by name.
    # Trigger codes are numbers too, so only those that last whole epochs can be stages.
    return stages or [
        event
        for event in events
        if code_of(event.label) is not None and event.duration and event.duration % 10 == 0
    ]


def from_annotations(
    events: Iterable[Event], clock: float | None = None, day: int | None = None
) -> Scoring | None:
    stages = stage_events(events)
    return Scoring(stages, clock, day=day) if stages else None
