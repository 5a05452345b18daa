"""Finding the events that lie on an epoch grid, as the stages of a scoring do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from raysleep.ingest.hypnograms.scoring import SLACK, Event

PAGES = (30, 20, 15, 10, 5, 4, 2, 1)
"""The lengths in seconds in which nights are scored. A page need not be a 30-second epoch."""
MARKER_SECONDS = 1.0
"""Some programs cannot write a marker of no length, and give it a sample or a second."""


class EventArrays:
    """Events in order of onset. Subsets of them are boolean masks."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.events = sorted(events, key=lambda event: event.onset)
        self.onset = np.array([event.onset for event in self.events], float)
        self.duration = np.array([event.duration or 0 for event in self.events], float)
        self.end = self.onset + self.duration
        self.lasting = self.duration > MARKER_SECONDS
        numbers: dict[str, int] = {}
        self.label = np.array([numbers.setdefault(e.label, len(numbers)) for e in self.events])
        self.labels = list(numbers)

    def labels_of(self, mask: np.ndarray) -> list[str]:
        return [self.labels[number] for number in np.unique(self.label[mask])]

    def by_label(self, function: Callable[[str], object]) -> np.ndarray:
        """The function of each event's label. It is called once per distinct label."""
        return np.array([function(label) for label in self.labels])[self.label]

    def in_a_row(self, mask: np.ndarray, page: float, slack: float = SLACK) -> np.ndarray:
        """The events that begin one page before or after one of `mask`."""
        onsets = self.onset[mask]
        return among(self.onset + page, onsets, slack) | among(self.onset - page, onsets, slack)

    def overlapping(self, mask: np.ndarray) -> np.ndarray:
        """The events that share time with one of `mask`. A marker counts as one second."""
        ends = np.maximum(self.end, self.onset + MARKER_SECONDS)
        reach = np.append(-np.inf, np.maximum.accumulate(ends[mask]))
        begun = np.searchsorted(self.onset[mask], ends - SLACK)
        return reach[begun] > self.onset + SLACK

    def abutting(self, mask: np.ndarray) -> np.ndarray:
        """The events that begin where one of `mask` ends, or end where one begins."""
        return among(self.onset, self.end[mask]) | among(self.end, self.onset[mask])


@dataclass(frozen=True)
class Grid:
    """Events that form a scoring."""

    members: np.ndarray
    page: float
    layout: str
    """`bouts` have durations. Markers stand on every page (`pages`), or only at `changes`."""
    seconds: float
    """How much of the night they account for."""


def among(values: np.ndarray, others: np.ndarray, slack: float = SLACK) -> np.ndarray:
    """Which of `values` equal one of `others`, give or take rounding."""
    ordered = np.sort(others)
    return np.searchsorted(ordered, values + slack) > np.searchsorted(ordered, values - slack)


def is_multiple(values: np.ndarray, page: float, slack: float = SLACK) -> np.ndarray:
    return np.abs((values + page / 2) % page - page / 2) < min(slack, page / 4)


def commonest_phase(times: np.ndarray, page: float, weights: np.ndarray | None = None) -> float:
    """One of `times` with which most others share a grid of this page. The earliest wins a tie."""
    weights = np.ones(len(times)) if weights is None else weights
    phases = times % page
    order = np.argsort(phases)
    circle = np.concatenate([phases[order] + turn * page for turn in (-1, 0, 1)])
    totals = np.append(0, np.cumsum(np.tile(weights[order], 3)))
    reach = min(SLACK, page / 4)
    above, below = np.searchsorted(circle, [phases + reach, phases - reach])
    return float(times[np.argmax(np.round(totals[above] - totals[below], 3))])


def share_on_grid(times: np.ndarray, page: float) -> float:
    """The largest share of `times` that lies on one grid of this page."""
    return float(is_multiple(times - commonest_phase(times, page), page).mean())


def snapped(seconds: np.ndarray, is_stage: np.ndarray) -> np.ndarray:
    """Fractions of an hour or a day are printed with too few digits to give exact seconds."""
    first = np.round(commonest_phase(seconds[is_stage], 5))
    on_grid = first + 5 * np.round((seconds - first) / 5)
    return np.where(np.abs(on_grid - seconds) < 0.6, on_grid, seconds)


def find_grid(table: EventArrays, pool: np.ndarray) -> Grid | None:
    """The scoring that the events of `pool` form, if they form one."""
    bouts = _bouts(table, pool)
    markers = _pages(table, pool & ~table.lasting) or _changes(table, pool & ~table.lasting)
    if markers is None or (bouts is not None and bouts.seconds >= markers.seconds / 2):
        return bouts
    # Some rows of such a scoring may have a duration all the same.
    first = table.onset[markers.members][0]
    whole = is_multiple(table.duration, markers.page) & table.lasting
    extra = pool & whole & is_multiple(table.onset - first, markers.page)
    return Grid(markers.members | extra, markers.page, markers.layout, markers.seconds)


def _bouts(table: EventArrays, pool: np.ndarray) -> Grid | None:
    lasting = pool & table.lasting
    if not lasting.any():
        return None
    weight = np.minimum(table.duration, 300)  # One long event should not outvote a night.
    tiled = lasting & table.abutting(lasting)
    for page in PAGES[:-1]:
        whole = lasting & is_multiple(table.duration, page) & (table.duration > page - SLACK)
        if weight[whole].sum() >= 0.6 * weight[lasting].sum() or _mostly(whole, tiled):
            break
    else:
        if weight[tiled].sum() < 0.6 * weight[lasting].sum():
            return None
        return Grid(tiled, 1, "bouts", table.duration[tiled].sum())
    phase = commonest_phase(table.onset[whole], page, (weight * (1 + tiled))[whole])
    core = whole & is_multiple(table.onset - phase, page)
    clear = ~table.overlapping(core)
    # The grid may start again after a pause, and a crop cuts the first and last pages short.
    members = core | (lasting & clear & (tiled | (whole & (table.duration >= 2 * page))))
    rivals = whole & tiled & ~members
    if weight[rivals].sum() > weight[core].sum() / 4:
        members |= rivals  # A second scoring, which must be refused and not dropped.
    if page < 10 and not _mostly(tiled, members):
        return None
    # A row whose duration is missing.
    markers = pool & ~table.lasting & clear & is_multiple(table.onset - phase, page)
    markers &= np.isin(table.label, table.label[members]) | among(table.onset, table.end[members])
    return Grid(members | markers, page, "bouts", table.duration[members].sum())


def _mostly(part: np.ndarray, whole: np.ndarray) -> bool:
    return bool(whole.any() and (part & whole).sum() >= 0.8 * whole.sum())


def _pages(table: EventArrays, markers: np.ndarray) -> Grid | None:
    """Markers on every page. They are known by labels that repeat one page later."""
    # Each label gets a stretch of the number line to itself, so that one search serves all.
    keys = (table.onset + table.label * 1e7)[markers]
    links = {page: among(keys + page, keys, 0.1).sum() for page in PAGES}
    page = min(page for page in PAGES if links[page] >= 0.7 * max(links.values()))
    if links[page] < 3:
        return None
    linked = table.onset[markers][among(keys + page, keys, 0.1)]
    core = markers & is_multiple(table.onset - commonest_phase(linked, page), page)
    within_a_page = among(table.onset - page / 2, table.onset[core], page / 2)
    outside = markers & table.in_a_row(markers, page, 0.1) & ~within_a_page
    members = core | outside
    if links[page] < 0.3 * members.sum() or members.sum() < 0.1 * markers.sum():
        return None
    return Grid(members, page, "pages", members.sum() * page)


def _changes(table: EventArrays, markers: np.ndarray) -> Grid | None:
    """Markers where the stage changes."""
    if markers.sum() < 2:
        return None
    on_grid = {
        page: markers & is_multiple(table.onset - commonest_phase(table.onset[markers], page), page)
        for page in (30, 20, 10, 5)
    }
    most = max(mask.sum() for mask in on_grid.values())
    page = max(page for page, mask in on_grid.items() if mask.sum() >= 0.7 * most)
    core = on_grid[page]
    if core.sum() < max(2, markers.sum() / 2):
        return None
    # To drop a true change would lengthen the bout before it, so a doubtful marker stays.
    others = markers & ~core
    first = table.onset[core][0]
    familiar = np.isin(table.label, table.label[core])
    finer = familiar & is_multiple(table.onset - first, 5)
    phases = np.sort(table.onset[others & familiar] % page)
    shared = phases[1:][np.diff(phases) < 0.1]
    restarted = among(table.onset % page, shared, 0.1)
    doubtful = finer | restarted | (familiar & (core.sum() < 3 * others.sum()))
    members = core | (others & doubtful)
    return Grid(members, page, "changes", float(np.ptp(table.onset[members])) + page)
