"""Luna's `.annot`: a class, perhaps an instance and a channel, a start and a stop on each row."""

import re

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import plain
from raysleep.ingest.hypnograms.scoring import DAY, Event, ReaderContext, Scoring, Timebase
from raysleep.ingest.hypnograms.tables.times import parse_time
from raysleep.stages import EPOCH_SECONDS

LUNA_NAMES = "L=?"
"""Luna labels the epochs with the lights on."""
STAGE_CLASSES = ("sleepstage", "stage", "stages")
EPOCH = re.compile(r"e:(\d{1,7})(?::(\d{1,3}))?(?::(\d{1,3}))?")


def read_annot(text: str, context: ReaderContext) -> Scoring:
    """Times may be seconds, times of day, `0+hh:mm:ss` or `e:N`; a stop also `+N` or `...`."""
    rows = []
    for line, content in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in content.strip().split("\t" if "\t" in content else None)]
        if not any(cells) or cells[0].startswith("#") or cells[0].lower() == "class":
            continue
        if len(cells) in (1, 2, 5):
            raise UserError(f"Line {line} has {len(cells)} columns, and Luna's have 3, 4 or 6.")
        start, stop = cells[3:5] if len(cells) > 4 else cells[-2:]
        names_stage = plain(cells[0]) in STAGE_CLASSES and len(cells) > 3
        rows.append((line, cells[1] if names_stage else cells[0], start, stop))
    timebase = context.timebase
    onsets = [_seconds(start, line, timebase) for line, _, start, _ in rows]
    events = []
    for place, (line, label, start, stop) in enumerate(rows):
        onset = onsets[place]
        if stop == "...":
            end = onsets[place + 1] if place + 1 < len(rows) else timebase.duration
        elif stop.startswith("+"):
            end = onset + _seconds(stop[1:], line, timebase)
        elif epoch := EPOCH.fullmatch(start if stop == "." else stop):
            end = _seconds(epoch[0], line, timebase) + int(epoch[2] or EPOCH_SECONDS)
        else:
            end = onset if stop == "." else _seconds(stop, line, timebase)
        events.append(Event(onset, end - onset, label))
    return Scoring(events, "Luna's annotations", "events", scheme=LUNA_NAMES)


def _seconds(text: str, line: int, timebase: Timebase) -> float:
    if epoch := EPOCH.fullmatch(text):
        return (int(epoch[1]) - 1) * int(epoch[3] or epoch[2] or EPOCH_SECONDS)
    time = parse_time(re.sub(r"^d\d[- ]", "", text))
    if time is None or time.form not in ("number", "span", "clock"):
        raise UserError(f"Line {line} has {text!r:.40} where a time belongs.")
    if time.form != "clock":
        return time.value
    if timebase.clock is None or timebase.duration >= DAY:
        raise UserError(
            "It gives times of day, and the recording does not say when it began, or lasts for "
            "days. Write it with elapsed seconds."
        )
    margin = (DAY - timebase.duration) / 2  # A time just before the start is not tomorrow's.
    return (time.value - timebase.clock + margin) % DAY - margin
