"""What a hypnogram reader is given, and what it returns: labelled stretches of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import Vocabulary
from raysleep.stages import EPOCH_SECONDS

HOUR, DAY = 3600, 86400
SLACK = 0.51
"""Seconds of rounding that an epoch's edges may show."""
AGREEMENT = 2.0
"""Seconds by which two records of one time, such as a clock and elapsed time, may differ."""
MAX_EVENTS = 700_000
"""A week, scored every second."""
MISMATCH_SHARE = 0.05
MISMATCH_SECONDS = (60, 900)
"""A hypnogram's length may differ by that share of the recording, held between these two."""

Content = Literal["epochs", "stages", "events"]


class NoStages(UserError):
    """The file was understood, and holds no scoring by a person."""


class NoStageColumn(NoStages):
    """The file is a table without labels, or without rows."""


class AutomaticStages(NoStages):
    """The file's only stages are a machine's."""


@dataclass(frozen=True)
class HypnogramOptions:
    """How the user wants hypnograms read. `ingest_recordings` describes each field."""

    scheme: str | None = None
    epoch_seconds: float | None = None
    allow_mismatch: bool = False
    mixed_epochs: str | None = None
    stage_column: str | None = None
    time_column: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Timebase:
    """What a recording says about time. Each reading of a hypnogram is tested against it."""

    duration: float
    """Seconds from its start to its end, with any gaps and any part that was cut off."""
    clock: float | None = None
    """The start, in seconds after midnight."""
    day: int | None = None
    """The start's date, as an ordinal."""
    rates: tuple[float, ...] = ()
    """Its sampling rates in Hz, for times that count samples."""

    @property
    def tolerance(self) -> float:
        """Seconds by which a hypnogram may be too long or too short."""
        least, most = MISMATCH_SECONDS
        return min(max(MISMATCH_SHARE * self.duration, least), most)

    def excess(self, first: float, last: float) -> float:
        """Seconds of a stretch that lie outside the recording."""
        return max(-first, 0) + max(last - self.duration, 0)

    def holds(self, first: float, last: float) -> bool:
        """Whether a stretch lies within the recording, but for part of one epoch."""
        return self.excess(first, last) < EPOCH_SECONDS - SLACK

    def ends_at(self, last: float) -> bool:
        return abs(last - self.duration) < EPOCH_SECONDS - SLACK


@dataclass(frozen=True)
class ReaderContext:
    """All that a reader knows besides its file."""

    options: HypnogramOptions
    vocabulary: Vocabulary
    timebase: Timebase
    page: float = EPOCH_SECONDS
    """The seconds that a row of a table stands for, unless it has times."""


@dataclass(frozen=True)
class Event:
    onset: float
    duration: float | None
    """None for a marker."""
    label: str


@dataclass(frozen=True)
class Origin:
    """What a file says about the moment of its onset 0. `origins.py` turns it into an offset.

    Attributes:
        kind: `start`: the recording's start. `header`: the file gives its own start as `clock`.
            `clock`: its times are times of day. `either`: they are times of day or elapsed, and
            it does not say which. `both`: it has elapsed times, and times of day too.
            `minute`: times of day without seconds. `hour`: times that have lost their hours.
        clock: Seconds after midnight.
        days: The dates that the file's text may mean, as ordinals.
        zone: Seconds ahead of UTC, where the file says so.
        window: For how many seconds after `clock` the true moment may lie.
    """

    kind: Literal["start", "header", "clock", "either", "both", "minute", "hour"] = "start"
    clock: float = 0.0
    days: tuple[int, ...] = ()
    zone: float | None = None
    window: float = 0.0


FROM_START = Origin()


@dataclass(frozen=True)
class Scoring:
    """A hypnogram as its file has it.

    Attributes:
        events: Onsets and durations are in seconds.
        description: How the file was read, for `--dry-run`.
        content: `epochs`: every event is a stage. `stages`: they are meant to be, but a comment
            may have strayed in. `events`: any stages lie among events of other kinds.
        timed: False for a list, whose length is the only sign that it belongs to the recording.
        scheme: What the format itself says about its labels.
        end: Where the last marker's bout ends, if the format says.
        pauses: When the recording stopped or went on, as far as its labels do not say so.
        doubt: Lines that were skipped and might have been epochs. The length must then fit.
        notes: What the user should know. They are stored, so they quote none of the file's text.
        unused: What was passed over. It is shown and not stored, since comments can name people.
    """

    events: Sequence[Event]
    description: str
    content: Content = "stages"
    origin: Origin = FROM_START
    timed: bool = True
    scheme: str | None = None
    end: float | None = None
    pauses: Sequence[float] = ()
    doubt: str = ""
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.events:
            raise NoStages("It has no sleep stages.")
        if len(self.events) > MAX_EVENTS:
            raise UserError(f"It has {len(self.events):,} events, and may have {MAX_EVENTS:,}.")


def from_list(
    labels: Sequence[str], name: str, scheme: str | None = None, seconds: float = EPOCH_SECONDS
) -> Scoring:
    """The scoring of a list with a label for every `seconds`."""
    events = [Event(place * seconds, seconds, label) for place, label in enumerate(labels)]
    description = f"{name}, a stage every {seconds:g} s"
    return Scoring(events, description, "epochs", timed=False, scheme=scheme)
