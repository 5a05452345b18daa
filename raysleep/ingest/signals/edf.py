"""EDF, EDF+C, EDF+D and BDF.

MNE and edfio each refuse or misread files that labs really have: Latin-1 annotations, a start at
second 60, a unit written `uv`, gaps. The format is small, so it is read here, and the header's
patient and recording fields are never looked at.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.scoring import Event, Origin, Scoring
from raysleep.ingest.signals.recording import (
    MAX_CHANNELS,
    Channel,
    RawRecording,
    Segment,
    check_size,
    segments_of,
)
from raysleep.wording import counted

FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples": 8,
}
"""The bytes of each field that the header has for a signal."""
LATE_SECONDS = 0.25
"""A record that begins later than this after the one before follows a gap."""
CHUNK_BYTES = 2**23
MAX_ANNOTATION_BYTES = 2**27
TAL = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x00]*)")


def is_edf(head: bytes) -> bool:
    versioned = head[:8].rstrip(b" \0") in (b"0", b"\xffBIOSEMI")
    return versioned and len(head) >= 256 and head[252:256].strip(b" \0").isdigit()


class Edf:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(256)
            count = int(_number(head[252:256], "signal count"))
            if not 1 <= count <= MAX_CHANNELS:
                raise UserError(f"It claims {count} signals. The limit is {MAX_CHANNELS}.")
            self.fields = {
                name: [file.read(size) for _ in range(count)] for name, size in FIELDS.items()
            }
        self.offset = 256 * (count + 1)
        data_bytes = path.stat().st_size - self.offset
        if data_bytes < 0:
            raise UserError("It ends within its header.")
        self.labels = [_text(label) for label in self.fields["label"]]
        self.width = 3 if head[0] == 0xFF else 2
        self.samples = [int(_number(text, "samples a record")) for text in self.fields["samples"]]
        self.seconds = _number(head[244:252], "record duration")
        if min(self.samples) < 0 or not any(self.samples) or self.seconds < 0:
            raise UserError("Its header gives records of no size.")
        self.record_bytes = self.width * sum(self.samples)
        self.records = data_bytes // self.record_bytes
        self.claimed = int(_number(head[236:244], "record count"))
        longest = max(self.claimed, self.records)
        check_size(float(longest * self.seconds), longest * max(self.samples))
        self.is_discontinuous = head[192:197] in (b"EDF+D", b"BDF+D")
        self.clock = _clock(head[168:176], head[176:184])
        self.day = _day(head[168:176])
        self.annotated = [
            n for n, label in enumerate(self.labels) if re.match("[EB]DF Annot", label)
        ]
        self.trailing = 0
        if 0 < self.claimed < self.records and not self._holds_more_records():
            self.records, self.trailing = self.claimed, self.records - self.claimed

    def _holds_more_records(self) -> bool:
        """Whether what follows the counted records is more of them, and not padding."""
        if self._stamp(0) is not None:
            return self._stamp(self.records - 1) is not None
        with self.path.open("rb") as file:
            file.seek(self.offset + self.claimed * self.record_bytes)
            return len(set(file.read(min(self.record_bytes, CHUNK_BYTES)))) > 1

    @property
    def has_signals(self) -> bool:
        return len(self.annotated) < len(self.labels)

    def recording(self) -> RawRecording:
        if not self.has_signals or self.seconds == 0:
            raise UserError("It holds annotations, and no signal.")
        channels = [
            Channel(
                label, samples / self.seconds, partial(self._read, n), _text(self.fields["unit"][n])
            )
            for n, (label, samples) in enumerate(zip(self.labels, self.samples, strict=True))
            if n not in self.annotated
        ]
        lost = float(max(self.claimed - self.records, 0) * self.seconds)
        notes = []
        if lost:
            notes.append(f"cut off: {lost:g} s of the {self.claimed} records are missing")
        if self.claimed <= 0:
            notes.append(f"no record count in the header: read the {self.records} whole ones")
        elif self.records > self.claimed:
            notes.append(
                f"the header counts {self.claimed:,} records and the file holds "
                f"{self.records:,}: read them all"
            )
        if self.trailing:
            notes.append(f"left unread: padding as long as {counted(self.trailing, 'record')}")
        segments = self._segments(notes)
        return RawRecording(channels, segments, self.start, self.scoring, lost, notes, self.day)

    @property
    def start(self) -> float | None:
        return None if self.clock is None else self.clock + self._first_stamp

    def scoring(self) -> Scoring | None:
        """All annotations, stages or not."""
        events = [
            Event(
                float(onset) - self._first_stamp, float(duration) if duration else None, _text(text)
            )
            for record in self._annotations
            for onset, duration, texts in TAL.findall(record)
            for text in texts.split(b"\x14")
            if text
        ]
        if not events:
            return None
        origin = Origin()
        if self.start is not None:
            origin = Origin("header", self.start, () if self.day is None else (self.day,))
        return Scoring(events, "EDF+ annotations", "events", origin)

    @cached_property
    def _annotations(self) -> list[bytes]:
        """Each record's annotation bytes."""
        size = self.records * self.width * sum(self.samples[n] for n in self.annotated)
        if size > MAX_ANNOTATION_BYTES:
            raise UserError(
                f"Its annotations are over the limit of {MAX_ANNOTATION_BYTES >> 20} MiB."
            )
        signals = [
            [row.tobytes() for chunk in self._chunks(n) for row in chunk] for n in self.annotated
        ]
        return [b"\0".join(parts) for parts in zip(*signals, strict=True)]

    @cached_property
    def _first_stamp(self) -> float:
        """A recording may start a fraction of a second after its header's time."""
        return self._stamp(0) or 0.0

    def _segments(self, notes: list[str]) -> list[Segment]:
        """The records' own time stamps decide, whatever the header says about gaps."""
        seconds = float(self.seconds)
        unbroken = [Segment(0, float(self.records * self.seconds))] if self.records else []
        if not self.is_discontinuous and self._ends_on_time():
            return unbroken
        stamps = [TAL.match(record) for record in self._annotations]
        onsets = np.array([float(stamp[1]) for stamp in stamps if stamp]) - self._first_stamp
        if self.is_discontinuous:
            if len(onsets) != self.records:
                raise UserError(
                    "It has gaps (EDF+D), and some of its records do not say when they begin."
                )
            return segments_of(onsets, seconds)
        pauses = np.diff(onsets) - seconds
        is_gap = pauses > LATE_SECONDS
        if len(onsets) != self.records or (pauses < -LATE_SECONDS).any() or is_gap.mean() > 0.5:
            notes.append("its records' time stamps are out of order, and were not used")
            return unbroken
        if not is_gap.any():
            notes.append(
                f"its records' time stamps drift by {pauses.sum():+,.1f} s from the header's "
                "record length, and were not used"
            )
            return unbroken
        notes.append(
            f"the header calls it continuous, but it has {counted(int(is_gap.sum()), 'gap')} of "
            f"{pauses[is_gap].sum():,.0f} s in all"
        )
        pieces = np.split(onsets, np.flatnonzero(is_gap) + 1)
        return [Segment(float(piece[0]), len(piece) * seconds) for piece in pieces]

    def _ends_on_time(self) -> bool:
        """Whether the last record begins when it would without gaps, or does not say."""
        stamp = self._stamp(self.records - 1) if self.records > 1 else None
        expected = self._first_stamp + float((self.records - 1) * self.seconds)
        return stamp is None or abs(stamp - expected) <= LATE_SECONDS

    def _stamp(self, record: int) -> float | None:
        """When a record begins, by the empty annotation that opens it."""
        if not self.annotated or not self.has_signals or record >= self.records:
            return None
        first = self.width * sum(self.samples[: self.annotated[0]])
        with self.path.open("rb") as file:
            file.seek(self.offset + record * self.record_bytes + first)
            match = TAL.match(file.read(min(self.width * self.samples[self.annotated[0]], 64)))
        return float(match[1]) if match and match[3].startswith(b"\x14") else None

    def _chunks(self, signal: int) -> Iterator[np.ndarray]:
        """One signal's `(records, bytes)`, a few megabytes of the file at a time."""
        first = self.width * sum(self.samples[:signal])
        step = max(1, CHUNK_BYTES // self.record_bytes)
        for record in range(0, self.records, step):
            shape = (min(step, self.records - record), self.record_bytes)
            offset = self.offset + record * self.record_bytes
            rows = np.memmap(self.path, np.uint8, "r", offset, shape)
            yield np.array(rows[:, first : first + self.width * self.samples[signal]])

    def _read(self, signal: int) -> np.ndarray:
        low, high, least, most = (
            _number(self.fields[name][signal], name) for name in list(FIELDS)[3:7]
        )
        if most == least or high == low:
            raise UserError(
                f"The channel '{self.labels[signal]}' has an empty range in the header."
            )
        raw = np.concatenate([chunk.ravel() for chunk in self._chunks(signal)])
        if self.width == 2:
            values = raw.view("<i2").astype(np.float32)
        else:
            triples = raw.reshape(-1, 3)
            top = triples[:, 2].view(np.int8).astype(np.float32)
            values = (top * 256 + triples[:, 1]) * 256 + triples[:, 0]
        gain = (high - low) / (most - least)
        values *= np.float32(gain)
        values += np.float32(low - gain * least)
        return values


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytes, name: str) -> Fraction:
    text = _text(field).replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?[012]?\d)?", text, re.ASCII):
        raise UserError(f"Its header is damaged: the {name} is {text!r}.")
    return Fraction(text)


def _clock(date: bytes, time: bytes) -> float | None:
    """None for midnight on 1 January 1985, the mark of an anonymised file."""
    parts = [int(part) for part in re.findall(rb"\d+", time)]
    anonymous = parts == [0, 0, 0] and date == b"01.01.85"
    return None if anonymous or len(parts) != 3 else parts[0] * 3600.0 + parts[1] * 60 + parts[2]


def _day(date: bytes) -> int | None:
    """None for 1 January 1985, the mark of an anonymised file, and for nonsense."""
    if date == b"01.01.85":
        return None
    try:
        return datetime.strptime(_text(date), "%d.%m.%y").toordinal()
    except ValueError:
        return None
