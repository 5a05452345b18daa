"""What the lines above a table say about its time: when it starts, and how long an epoch is."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import plain
from raysleep.ingest.hypnograms.scoring import (
    DAY,
    FROM_START,
    SLACK,
    Origin,
    ReaderContext,
    Scoring,
)
from raysleep.ingest.hypnograms.tables.headings import read_heading
from raysleep.ingest.hypnograms.tables.times import Time, is_unix_time, parse_time
from raysleep.ingest.rows import Row

START = re.compile(r"start|begin|debut|origtime|firstepoch|offset|onset$|^t$")
NO_START = re.compile(r"utcoffset|zone|dcoffset|(?:sleep|rem)onset|latency")
LIGHTS = re.compile(r"(?:lights?|licht)(?:(?P<on>on|an)|off|out|aus)")
OF_THE_SCORING = re.compile(r"scor|stag|hypno|analy|epoch")
PAGE = re.compile(
    r"(?:rate|freq|(?:epoche?n?|page|window)(?:length|len|duration|dur|size|lange|dauer)?)"
    r"(?:in)?(?:s|sec|secs|seconds)?"
)
NO_LABEL = re.compile(r"\[.*\]|.*hypno.*|[^:=]+[:=].*|\*.*|\S+ \S+ .+", re.I)
"""Lines that cannot be an epoch's label."""


@dataclass
class Title:
    """What was understood of a title. The patient's name and the like are never looked at.

    Attributes:
        starts: Times of day, by their keys.
        lights: The times of day of lights `off` and `on`.
        delay: Seconds from the recording's start to the first epoch, if that is what a bare
            number means.
        page: The seconds that a row stands for.
        ends: Whether it is Visbrain's, under which each number is the end of a bout.
        of_day: Whether it is that of a program which always writes times of day.
        doubtful_line: The first line that might be an epoch with an unknown label.
    """

    starts: dict[str, Time] = dataclasses.field(default_factory=dict)
    lights: dict[str, float] = dataclasses.field(default_factory=dict)
    delay: Time | None = None
    page: float | None = None
    ends: bool = False
    of_day: bool = False
    doubtful_line: int | None = None
    unused: list[str] = dataclasses.field(default_factory=list)


def read_title(rows: Sequence[Row]) -> Title:
    """Read the lines of the form `key: value`."""
    title = Title()
    for row in rows:
        text = " ".join(filter(None, row.cells))[:200]
        if title.doubtful_line is None and not row.is_comment and not NO_LABEL.fullmatch(text):
            title.doubtful_line = row.line
        if pair := re.fullmatch(r"(\D+?)[\s:=]*(-?\d.*)?", text):
            _read_line(title, pair[1], pair[2] or "")
    return title


def _read_line(title: Title, name: str, value: str) -> None:
    key = plain(name)
    title.ends |= key == "durationsec"
    title.of_day |= key.startswith(("remlogic", "signaltype", "signalid"))
    time = parse_time(value) or parse_time(value.replace(" ", ",", 1))
    is_start = START.search(key) is not None and not NO_START.search(key)
    if time is None or time.form == "date":
        if is_start and value and time is None:
            title.unused.append(f"the title's {name.strip()[:40]!r}, which is no time")
    elif time.form in ("clock", "short"):
        if is_start:
            title.starts[key] = time
        elif not re.search(r"end|stop|export|creat|print|duration|length|scoringtime", key):
            title.unused.append(f"the title's time {name.strip()[:40]!r}")
        if lights := LIGHTS.match(key):
            title.lights["on" if lights["on"] else "off"] = time.value
    elif PAGE.fullmatch(key):
        if 1 <= time.value <= 60 and key not in ("epochs", "epochen", "pages"):
            title.page = time.value
    elif is_start and time.value and not key.endswith("date"):
        unit = read_heading(name).unit
        if is_unix_time(time.value):
            title.starts[key] = Time(time.value % DAY, "clock")
        elif isinstance(unit, float) and time.form == "number":
            title.delay = Time(time.value * unit, "span")
        elif not ("epoch" in key and time.value == 1):
            title.delay = time


def start_by_title(scoring: Scoring, title: Title, context: ReaderContext) -> Scoring:
    """Let a scoring's elapsed times count from the start that its title gives."""
    if scoring.origin != FROM_START:
        return scoring
    description = f"{scoring.description}, from its stated start"
    starts = [time for key, time in title.starts.items() if OF_THE_SCORING.search(key)]
    starts = starts or list(title.starts.values())
    if len({time.value for time in starts}) > 1:
        raise UserError("Its title gives several start times. Keep that of the first epoch.")
    if starts:
        start = starts[0]
        origin = Origin("both", start.value, window=60 if start.form == "short" else 0)
        timed = scoring.timed or title.page is not None
        return dataclasses.replace(scoring, origin=origin, description=description, timed=timed)
    if min(event.onset for event in scoring.events) > SLACK:
        return scoring
    if title.delay is None:
        _check_lights(title.lights, scoring, context)
        return scoring
    delay = title.delay.value
    last = max(event.onset + (event.duration or 0) for event in scoring.events)
    if title.delay.form == "number" and not context.timebase.ends_at(last + delay):
        raise UserError(
            f"It states a start of {delay:g} without a unit, and as seconds that does not make it "
            f"end with the recording. Write `{delay:g} s`, or ignore it with --time-column none."
        )
    events = [dataclasses.replace(event, onset=event.onset + delay) for event in scoring.events]
    note = f"the hypnogram starts at {delay:+,.0f} s"
    return dataclasses.replace(
        scoring, events=events, description=description, notes=(*scoring.notes, note)
    )


def _check_lights(lights: dict[str, float], scoring: Scoring, context: ReaderContext) -> None:
    """Refuse rows from 0 that end as the night does only if they begin at lights-off."""
    timebase = context.timebase
    if "off" not in lights or timebase.clock is None or context.options.allow_mismatch:
        return
    off, *on = ((lights[key] - timebase.clock) % DAY for key in ("off", "on") if key in lights)
    last = max(event.onset + (event.duration or context.page) for event in scoring.events)
    gaps = np.array([timebase.duration, *on]) - last
    if np.abs(gaps - off).min() < context.page <= min(off, np.abs(gaps).min()):
        raise UserError(
            f"It may count from lights-off, which is {off:,.0f} s into the recording. If it does, "
            "call that line of its title `Start time`. If not, add --allow-mismatch."
        )
