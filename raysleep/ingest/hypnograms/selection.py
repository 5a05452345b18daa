"""Telling stages from other events. A scoring lies on an epoch grid and covers the night."""

import dataclasses
import re
from collections import Counter

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import EventArrays, Grid, find_grid, is_multiple
from raysleep.ingest.hypnograms.labels import (
    N1,
    N2,
    N3,
    Kind,
    Vocabulary,
    bare_name,
    plain,
    quoted,
    says_stage,
    unknown_stages,
)
from raysleep.ingest.hypnograms.scoring import SLACK, NoStages, Scoring
from raysleep.stages import EPOCH_SECONDS
from raysleep.wording import counted


def select_stages(scoring: Scoring, vocabulary: Vocabulary, duration: float) -> Scoring:
    """Keep the events that are stages, and report the others.

    Args:
        scoring: As a reader returned it.
        vocabulary: What its labels mean.
        duration: The recording's, in seconds.

    Returns:
        A scoring of stages alone, in order. An unknown label that stands where a stage would is
        kept, so that it is refused by name.

    Raises:
        NoStages: The events form no scoring.
    """
    if scoring.content == "epochs":
        return scoring
    selector = _Selector(scoring, vocabulary, duration)
    table, members = selector.table, selector.members()
    strays = ~members & selector.named
    others = ~members & selector.of_kind(Kind.CODE, Kind.UNKNOWN)
    if not members.any():
        selector.refuse_a_lost_scoring()
        rest = table.labels_of(strays | others)
        found = f" No scoring is formed by {quoted(rest)}." if rest else ""
        raise NoStages(f"It has no sleep stages among its events.{found}")
    notes, unused = list(scoring.notes), list(scoring.unused)
    if strays.any():
        notes.append(
            f"left out {counted(int(strays.sum()), 'event')} with a stage's name and no place in "
            f"the scoring, the first at {table.onset[strays][0]:,.1f} s"
        )
    if others.any():
        unused.append(f"{counted(int(others.sum()), 'event')} ({quoted(table.labels_of(others))})")
    events = [table.events[place] for place in np.flatnonzero(members)]
    return dataclasses.replace(scoring, events=events, notes=tuple(notes), unused=tuple(unused))


def _is_like_a_trigger(label: str) -> bool:
    return re.fullmatch(r"(?:stimulus|response)?[sr]?\d*", plain(label)) is not None


class _Selector:
    def __init__(self, scoring: Scoring, vocabulary: Vocabulary, duration: float) -> None:
        self.table = EventArrays(scoring.events)
        self.vocabulary, self.duration = vocabulary, duration
        self.only_stages = scoring.content == "stages"
        self.kind = self.table.by_label(vocabulary.kind)
        self.explicit = self.table.by_label(says_stage)
        self.named = self.of_kind(Kind.STAGE, Kind.UNSCORED)
        self.names_depths = bool(set(map(vocabulary.named, self.table.labels)) & {N1, N2, N3})

    def of_kind(self, *kinds: Kind) -> np.ndarray:
        return np.isin(self.kind, kinds)

    def members(self) -> np.ndarray:
        pool = self.named
        if self.only_stages or not self.names_depths:
            pool = pool | self.of_kind(Kind.CODE)
        grid = find_grid(self.table, pool)
        if grid is not None and not (self.only_stages or self._is_scoring(grid)):
            grid = None
        if grid is None or grid.seconds < self.duration / 2:
            wider = find_grid(self.table, ~self.of_kind(Kind.IRRELEVANT, Kind.ARTEFACT))
            if wider is not None and self._is_scoring_in_other_words(wider, grid):
                return wider.members | self._in_holes(wider)
        if grid is None:
            if self.only_stages:
                return ~self.of_kind(Kind.IRRELEVANT)
            return np.zeros(len(pool), bool)
        grid = dataclasses.replace(grid, members=grid.members & ~self._comments(grid))
        return grid.members | self._in_holes(grid) | self._finer_changes(grid, pool)

    def refuse_a_lost_scoring(self) -> None:
        lost = self.of_kind(Kind.STAGE)
        names = [label for label in self.table.labels_of(lost) if not _is_like_a_trigger(label)]
        if len({self.vocabulary.named(label) for label in names}) < 3:
            lost &= self.explicit
        if lost.sum() > 3:
            raise UserError(
                f"It has {lost.sum():,} stages, such as {quoted(self.table.labels_of(lost), 2)}, "
                "that lie on no epoch grid or cover little of the night. Export the scoring in "
                "30-second epochs."
            )

    def _is_scoring(self, grid: Grid) -> bool:
        """Whether known labels on a grid are more than a few comments or a train of stimuli."""
        table, members = self.table, grid.members
        labels = table.labels_of(members)
        covers = grid.seconds >= min(self.duration / 4, 1800)
        if grid.layout == "bouts":
            if not self.named[members].any() and grid.page < 10:
                return covers
            return covers or members.sum() > 3 or bool(table.abutting(members)[members].any())
        like_triggers = all(_is_like_a_trigger(label) for label in labels)
        if like_triggers and not self._could_be_coded_stages(grid):
            return False
        if grid.layout == "pages":
            changes = int(np.count_nonzero(np.diff(table.label[members])))
            persists = grid.seconds >= 0.8 * EPOCH_SECONDS * changes
            return persists and (covers or not like_triggers)
        if like_triggers and not self.vocabulary.codes and not self.named[members].all():
            return False
        enough = 2 if self.explicit[members].all() else 3
        if grid.page < 20 or (like_triggers and not self.vocabulary.codes):
            enough = 6  # Fewer fall on such a grid by chance.
        return len(labels) > 1 and members.sum() >= enough and covers

    def _could_be_coded_stages(self, grid: Grid) -> bool:
        """Markers such as S1 and S2 are stimuli, unless there are several that come in bouts."""
        labels = self.table.label[grid.members]
        if self.vocabulary.codes or self.vocabulary.names:
            return len(set(labels)) > 1
        changes = int(np.count_nonzero(np.diff(labels)))
        return len(set(labels)) > 2 and (grid.layout != "pages" or len(labels) > 2 * changes)

    def _is_scoring_in_other_words(self, wider: Grid, known: Grid | None) -> bool:
        members = wider.members
        labels = self.table.label[members]
        if wider.seconds < self.duration / 2 or not 1 < len(set(labels)) <= 12 or wider.page < 20:
            return False
        if known is not None:
            alongside = self.table.overlapping(known.members) & ~known.members
            if alongside[members].any():
                return False  # Blocks of an experiment, say, which run alongside the stages.
        are_markers = wider.layout != "bouts"
        like_triggers = are_markers and all(map(_is_like_a_trigger, self.table.labels_of(members)))
        if like_triggers and (wider.layout == "changes" or not self._could_be_coded_stages(wider)):
            return False
        if wider.layout == "changes":
            recurs = len(set(labels)) < len(labels)
            return recurs and len(set(labels)) > 2 and self.of_kind(Kind.UNKNOWN)[members].any()
        return members.sum() > 3

    def _comments(self, grid: Grid) -> np.ndarray:
        """Members that spell a stage otherwise than the scoring does, as `awake` among `W`."""
        table, members = self.table, grid.members
        counts = Counter(table.label[members].tolist())

        def rank(number: int) -> tuple[bool, bool, int]:
            label = table.labels[number]
            return plain(label) != "awake", says_stage(label), counts[number]

        usual: dict[int | None, str] = {}
        for number in sorted(counts, key=rank):
            usual[self.vocabulary.named(table.labels[number])] = table.labels[number]
        odd, plainly_odd = [], []
        for number, count in counts.items():
            label = table.labels[number]
            stage = self.vocabulary.named(label)
            main = usual[stage]
            is_variant = stage is not None and plain(label) != plain(main)
            if stage == N3 and bare_name(label) != bare_name(main):
                is_variant = False  # Stages 3 and 4.
            is_remark = plain(label) == "awake" and (is_variant or count == 1)
            if is_variant or is_remark:
                odd.append(number)
            if is_variant and (is_remark or (says_stage(main) and not says_stage(label))):
                plainly_odd.append(number)
        is_odd = members & np.isin(table.label, odd)
        comments = is_odd & table.overlapping(members & ~is_odd)
        if not self.only_stages:
            alone = ~table.in_a_row(members, grid.page)
            if grid.layout == "bouts":
                alone = ~table.abutting(members & table.lasting)
            comments |= np.isin(table.label, plainly_odd) & (alone | (grid.layout == "changes"))
        return comments

    def _in_holes(self, grid: Grid) -> np.ndarray:
        """Other labels that stand on the grid where the scoring has no stage."""
        table, members, page = self.table, grid.members, grid.page
        onsets = table.onset[members]
        before = onsets[np.maximum(np.searchsorted(onsets, table.onset + SLACK) - 1, 0)]
        on_grid = is_multiple(table.onset - before, page)
        free = ~members & ~table.overlapping(members)
        free &= self.of_kind(Kind.CODE, Kind.UNKNOWN, Kind.ARTEFACT)
        inside = (table.onset > onsets[0]) & (table.onset < onsets[-1])
        if grid.layout == "bouts":
            whole = on_grid & is_multiple(table.duration, page) & (page > 1)
            abuts = table.abutting(members & table.lasting)
            found = table.lasting & ((whole & (inside | abuts)) | (abuts & self.only_stages))
        elif grid.layout == "pages":
            in_a_row = table.in_a_row(free & on_grid & ~table.lasting, page)
            found = on_grid & ~table.lasting & (inside | in_a_row | self.only_stages)
        else:
            # An empty stage beside a comment does not end a bout.
            blank = table.by_label(lambda label: not label)
            found = on_grid & ~table.lasting & ~blank
        # One of many stimuli falls on the grid by chance.
        usually = np.bincount(table.label, found | on_grid) >= np.bincount(table.label) / 2
        found &= free & usually[table.label]
        codes = found & self.of_kind(Kind.CODE)
        if codes.any() and self.names_depths and not self.vocabulary.codes:
            raise unknown_stages(table.labels_of(codes))
        return found

    def _finer_changes(self, grid: Grid, pool: np.ndarray) -> np.ndarray:
        """Changes off the grid to a stage that occurs nowhere else, which shorter pages explain."""
        table = self.table
        if grid.layout != "changes":
            return np.zeros(len(pool), bool)
        present = {self.vocabulary.named(label) for label in table.labels_of(grid.members)}
        present.discard(None)
        is_new = table.by_label(lambda label: self.vocabulary.named(label) not in present)
        is_remark = table.by_label(lambda label: plain(label) == "awake")
        finer = is_multiple(table.onset - table.onset[grid.members][0], 5)
        return pool & ~table.lasting & is_new & ~is_remark & finer
