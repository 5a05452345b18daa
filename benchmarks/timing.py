"""Measuring two things side by side, and a row of the table."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from raysleep.training.precision import cpu_has_bfloat16


@dataclass(frozen=True)
class Row:
    work: str
    target: float | None
    values: Sequence[float]
    """One for each round."""
    detail: str
    at_most: bool = False
    percent: bool = False

    def cells(self) -> list[str]:
        if not self.values:
            return [self.work, "", "not measured", "", self.detail]
        middle = median(self.values)
        target = verdict = ""
        if self.target is not None:
            met = middle <= self.target if self.at_most else middle >= self.target
            target = ("≤ " if self.at_most else "≥ ") + self._text(self.target)
            verdict = "yes" if met else "**no**"
        spread = f" ({self._text(min(self.values))}–{self._text(max(self.values))})"
        measured = self._text(middle) + spread * (len(self.values) > 1)
        return [self.work, target, measured, verdict, self.detail]

    def _text(self, value: float) -> str:
        return f"{value * 100:.3g}%" if self.percent else f"{value:.3g}×"


def usable_precisions() -> list[str]:
    return ["bfloat16", "float32"] if cpu_has_bfloat16() else ["float32"]


def rows_by_precision(
    work: str,
    with_bfloat16: float,
    without: float,
    measured: Mapping[str, tuple[Sequence[float], str]],
) -> Iterator[Row]:
    """A row for each of the two targets, from the values and detail of each usable precision."""
    for precision, target in (("bfloat16", with_bfloat16), ("float32", without)):
        values, detail = measured.get(precision, ((), "this CPU lacks bfloat16"))
        yield Row(f"{work}, in {precision}", target, values, detail)


def interleave(rounds: int, *works: Callable[[], object]) -> list[list[float]]:
    """Each work's CPU seconds in each round, after one round to warm up. The order alternates."""
    seconds: list[list[float]] = [[] for _ in works]
    for number in range(rounds + 1):
        for index in sorted(range(len(works)), reverse=bool(number % 2)):
            started = time.process_time()
            works[index]()
            seconds[index].append(time.process_time() - started)
    return [times[1:] for times in seconds]


def ratios(slow: Sequence[float], fast: Sequence[float]) -> list[float]:
    return [one / other for one, other in zip(slow, fast, strict=True)]


def speed_up(
    work: str,
    target: float | None,
    rounds: int,
    baseline: Callable[[], object],
    ours: Callable[[], object],
) -> Row:
    slow, fast = interleave(rounds, baseline, ours)
    return Row(work, target, ratios(slow, fast), against(slow, fast))


def against(slow: Sequence[float], fast: Sequence[float]) -> str:
    digits = 1 if min(median(slow), median(fast)) < 0.1 else 0
    return " against ".join(f"{median(side) * 1000:,.{digits}f} ms" for side in (slow, fast))
