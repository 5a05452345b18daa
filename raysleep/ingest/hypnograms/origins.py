"""Where in the recording a hypnogram begins. Each reading of its times is tested against it."""

from dataclasses import dataclass, field

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.scoring import AGREEMENT, DAY, HOUR, SLACK, Origin, Timebase
from raysleep.stages import EPOCH_SECONDS

ZONE_STEP = 1800
OVERRULE = "If it is right as it is, add --allow-mismatch."


def find_offset(
    origin: Origin, first: float, last: float, timebase: Timebase, lenient: bool
) -> tuple[float, list[str]]:
    """The recording's time at the hypnogram's onset 0, in seconds, and notes for the user.

    Args:
        origin: What the file says about its onset 0.
        first: Where its stages begin, in its own seconds.
        last: Where they end.
        timebase: The recording's.
        lenient: Whether the user has allowed a mismatch.
    """
    if origin.kind == "start":
        return 0.0, []
    placer = _Placer(origin, first, last, timebase, lenient)
    if origin.kind == "hour":
        offset = placer.without_hours()
    elif timebase.clock is None:
        offset = placer.without_a_clock()
    else:
        offset = {
            "header": placer.by_header,
            "clock": placer.by_clock,
            "either": placer.by_clock_or_elapsed,
            "both": placer.by_clock_and_elapsed,
            "minute": placer.by_minute,
        }[origin.kind](placer.on_best_day(origin.clock))
    return offset, placer.notes


def _on_grid(seconds: float) -> bool:
    return abs((seconds + SLACK) % EPOCH_SECONDS) < 2 * SLACK


@dataclass
class _Placer:
    """Each `by_` method is given the offset that the times have as times of day."""

    origin: Origin
    first: float
    last: float
    timebase: Timebase
    lenient: bool
    notes: list[str] = field(default_factory=list)

    def by_header(self, offset: float) -> float:
        days = self._days_apart(offset)
        if days and not self.lenient:
            raise UserError(
                f"It is dated {days:+} days from the recording: another night's? {OVERRULE}"
            )
        return offset

    def by_clock(self, offset: float) -> float:
        if self.origin.zone is not None:
            return self._in_some_zone(offset)
        if self._days_apart(offset):
            self.notes.append("the hypnogram's date is not the recording's, and was not used")
        return offset

    def by_clock_or_elapsed(self, clock: float) -> float:
        """For times such as 00:10:00, which may be times of day or elapsed time."""
        elapsed = self.origin.clock
        from_zero, ends_with_it = abs(elapsed + self.first) < SLACK, self._ends(elapsed)
        if abs(clock - elapsed) < SLACK or (from_zero and ends_with_it):
            return elapsed  # The recording began at midnight, or is covered exactly.
        # A scoring seldom begins late in its recording, but another night's times of day do.
        is_plausible = elapsed + self.first < ZONE_STEP or ends_with_it
        if not self._nearly_fits(clock):
            as_elapsed = is_plausible and self._nearly_fits(elapsed)
        else:
            as_elapsed = from_zero and self._fits(elapsed) and not self._fits(clock)
        if as_elapsed:
            self.notes.append("its times fit as elapsed time, and not as times of day")
            return elapsed
        if not (is_plausible and self._fits(elapsed) and self._nearly_fits(clock)):
            return clock  # If that does not fit either, it is refused later.
        # Most programs write times of day, and count epochs from the recording's start.
        is_likely = self._ends(clock) or not (from_zero or ends_with_it)
        is_off_grid = _on_grid(elapsed + self.first) and not _on_grid(clock + self.first)
        if self._fits(clock) and is_likely and not is_off_grid:
            self.notes.append("its times were read as times of day, not as elapsed time")
            return clock
        raise UserError(
            f"Its times fit both as times of day (from {clock + self.first:,.0f} s) and as elapsed "
            f"time (from {elapsed + self.first:,.0f} s). Head the column `clock time` or "
            "`elapsed time`."
        )

    def by_clock_and_elapsed(self, clock: float) -> float:
        if -AGREEMENT - self.origin.window < clock < AGREEMENT:
            return 0.0
        if self.first > SLACK and abs(clock - self.first) < AGREEMENT and self._fits(0):
            return 0.0  # The title's time is that of the first stage.
        is_zone = abs((clock + AGREEMENT) % ZONE_STEP) < 2 * AGREEMENT
        apart = self._excess(clock)
        if not self._nearly_fits(clock) and (is_zone or apart >= self.last - self.first):
            self.notes.append("its times of day are not the recording's, so elapsed time was used")
            return 0.0
        is_exact = not self.origin.window and self.origin.zone is None
        if is_exact and (self.first < SLACK or not self._fits(0) or self.lenient):
            return clock  # Its elapsed time counts from the start of the scoring.
        raise UserError(
            f"Its times of day put it {clock:+,.0f} s from where its elapsed times do. "
            "Choose with --time-column."
        )

    def by_minute(self, earliest: float) -> float:
        self.notes.append(
            "its times have no seconds, so its epochs were taken to follow the recording's"
        )
        return earliest + (SLACK - earliest) % EPOCH_SECONDS - SLACK

    def without_a_clock(self) -> float:
        """The recording does not say when it began."""
        if self.origin.kind in ("header", "both"):
            return 0.0
        elapsed = self.origin.clock
        is_exact = self._fits(elapsed) and self._ends(elapsed)
        if self.origin.kind == "either" and (abs(elapsed + self.first) < SLACK or is_exact):
            return elapsed
        if not (self._ends(0) or self.lenient):
            raise UserError(
                "It gives times of day, and the recording does not say when it began. "
                "Give onsets in seconds from the recording's start."
            )
        self.notes.append("the recording has no start time, so the hypnogram starts with it")
        return 0.0

    def without_hours(self) -> float:
        """Excel saves a time with fractions of a second as minutes and seconds alone."""
        readings = [self.origin.clock]
        if self.timebase.clock is not None and self.origin.window:
            by_clock = (self.origin.clock - self.timebase.clock) % HOUR
            readings += [by_clock + HOUR * hours for hours in range(-1, 24)]
        fitting = {round(offset, 3) for offset in readings if self._fits(offset)}
        if len(fitting) > 1:
            raise UserError(
                "Its times have minutes and seconds but no hours, and fit the recording in "
                f"{len(fitting)} places. Save them as hh:mm:ss."
            )
        return fitting.pop() if fitting else self.origin.clock

    def _in_some_zone(self, written: float) -> float:
        """A recording's header does not say which zone its start is in."""
        zone = self.origin.zone or 0
        shifts = [-zone] if zone else [ZONE_STEP * step for step in range(-24, 29) if step]
        others = [self.on_best_day(self.origin.clock + shift) for shift in shifts]
        fitting = {offset for offset in others if self._fits(offset) and offset != written}
        if self.lenient or not fitting:
            return written
        if self._nearly_fits(written):
            if written + self.first < ZONE_STEP:
                return written
        elif len(fitting) == 1:
            (offset,) = fitting
            if _on_grid(offset) and not self._days_apart(offset):
                self.notes.append("its times are in another zone than the recording's start")
                return offset
            return written
        raise UserError(
            "Its times carry a time zone and the recording's start does not, and they fit in more "
            f"than one zone. Write them in the recording's own time, without a zone. {OVERRULE}"
        )

    def on_best_day(self, clock: float) -> float:
        """Dates are often anonymised, so the day is the one on which the two overlap most."""
        assert self.timebase.clock is not None
        same_day = (clock - self.timebase.clock) % DAY
        later = range(1, int(self.timebase.duration // DAY) + 1)
        for offset in (same_day + DAY * days for days in later):
            if self._days_apart(offset) == 0 and self._fits(offset):
                return offset
        return min((same_day, same_day - DAY), key=self._excess)

    def _days_apart(self, offset: float) -> int | None:
        origin, timebase = self.origin, self.timebase
        if not origin.days or timebase.day is None or timebase.clock is None:
            return None
        shift = round((origin.clock - timebase.clock - offset) / DAY)
        return min((day - timebase.day + shift for day in origin.days), key=abs)

    def _fits(self, offset: float) -> bool:
        return self.timebase.holds(self.first + offset, self.last + offset)

    def _nearly_fits(self, offset: float) -> bool:
        return self._excess(offset) <= self.timebase.tolerance

    def _excess(self, offset: float) -> float:
        return self.timebase.excess(self.first + offset, self.last + offset)

    def _ends(self, offset: float) -> bool:
        return self.timebase.ends_at(self.last + offset)
