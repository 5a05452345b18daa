"""Choosing the column that holds the stages."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import Kind, Vocabulary, code_of, says_stage
from raysleep.ingest.hypnograms.scoring import AutomaticStages, NoStageColumn
from raysleep.ingest.hypnograms.tables.layout import Column, Table
from raysleep.ingest.hypnograms.tables.times import parse_time

MAX_LABELS = 12
"""No scheme has more stages."""


def choose_stage_column(table: Table, vocabulary: Vocabulary) -> Column:
    """The column of stages, by heading and content. Rivals that disagree raise a UserError."""
    names = {column: _names(column, vocabulary) for column in table.columns}
    has_automatic = any(column.role == "automatic" for column in table.columns)
    usable = [
        column
        for column in table.columns
        if column.role in ("stage", "event", None)
        or (column.role != "automatic" and len(names[column]) > 1)
    ]
    named = [column for column in usable if names[column]]
    named.sort(key=lambda column: (len(names[column]), names[column].total()), reverse=True)
    for column in named:
        # RemLogic repeats the stage beside every other event, so its events are the ones to read.
        if column.role == "event" and any(c.upper().startswith("SLEEP-") for c in column.counts):
            return column
    headed = [column for column in usable if column.role == "stage"]
    headed = [column for column in headed if column in named or _codes(column)] or headed[:1]
    if headed or named:
        best = next((column for column in named if column in headed), (headed or named)[0])
        half = names[best].total() / 2
        rivals = headed or [c for c in named if len(names[c]) > 1 and names[c].total() >= half]
        _refuse_rivals(best, rivals, vocabulary)
        if best not in named:
            # Names that repeat the codes need no scheme.
            best = next((column for column in named if _agree(best, column, vocabulary)), best)
        if best.counts or not has_automatic:
            return best
    if has_automatic:
        raise AutomaticStages("Its only stages are a machine's. To use them, give --stage-column.")
    return _without_names(table, usable, vocabulary)


def _agree(one: Column, other: Column, vocabulary: Vocabulary) -> bool:
    """Whether two columns give the same stages, perhaps one in codes and the other in names."""
    pairs = set(zip(one.cells, other.cells, strict=True))
    if _codes(one) and _codes(other):
        return all(code_of(first) == code_of(second) for first, second in pairs)
    if _codes(one) or _codes(other):
        if _codes(other):
            pairs = {(second, first) for first, second in pairs}
        meanings = {(code_of(code), vocabulary.named(name)) for code, name in pairs}
        is_one_to_one = len(meanings) == len({code for code, _ in meanings})
        return is_one_to_one and len({stage for _, stage in meanings}) >= len(meanings) - 2
    return all(vocabulary.named(first) == vocabulary.named(second) for first, second in pairs)


def _names(column: Column, vocabulary: Vocabulary) -> Counter[int | None]:
    """How often each stage is named."""
    found = Counter[int | None]()
    for label, count in column.counts.items():
        if not parse_time(label) and vocabulary.kind(label) == Kind.STAGE:
            found[vocabulary.named(label)] += count
    return found


def _codes(column: Column) -> set[int]:
    """The column's codes, if it holds few, and little else."""
    if len(column.counts) > 2 * MAX_LABELS:
        return set()
    codes = {label: code for label in column.counts if (code := code_of(label)) is not None}
    if sum(column.counts[label] for label in codes) <= column.counts.total() / 2:
        return set()
    return set(codes.values())


def _refuse_rivals(best: Column, rivals: Sequence[Column], vocabulary: Vocabulary) -> None:
    for other in rivals:
        if other is not best and not _agree(best, other, vocabulary):
            first, second = sorted((best, other), key=lambda column: column.place)
            raise UserError(
                f"It has several columns that may be the stages, {first.full_name} and "
                f"{second.full_name}. Choose with --stage-column."
            )


def _without_names(table: Table, columns: Sequence[Column], vocabulary: Vocabulary) -> Column:
    """Codes, or words that will be refused by name."""
    if len(table.columns) == 1 and columns:
        return columns[0]
    events = [column for column in columns if column.role == "event"]
    words = [
        column
        for column in events or columns
        if not _codes(column) and not all(map(parse_time, column.counts))
    ]
    coded = [column for column in events or columns if _could_be_stages(column, vocabulary)]
    # A column of zeros and ones beside other codes is a flag.
    coded = [column for column in coded if not _codes(column) <= {0, 1}] or coded
    for column in words:
        is_varied = 1 < len(column.counts) <= MAX_LABELS
        only_says_stage = sum(map(says_stage, column.counts)) == 1
        if not coded or (is_varied and not only_says_stage and _codes(coded[0]) <= {0, 1}):
            return column
        if events and not only_says_stage and not vocabulary.codes:
            return column
    if coded or events:
        _refuse_rivals((coded or events)[0], coded, vocabulary)
        return (coded or events)[0]
    error = NoStageColumn if table.has_header else UserError
    raise error("It has no column of stages. Head one `stage`, or give --stage-column.")


def _could_be_stages(column: Column, vocabulary: Vocabulary) -> bool:
    codes = _codes(column)
    if not codes or len(codes) > MAX_LABELS:
        return False
    values = [code for cell in column.cells if (code := code_of(cell)) is not None]
    if len(values) > 2 and all(later > earlier for earlier, later in pairwise(values)):
        return False
    return codes <= vocabulary.codes.keys() or all(-3 <= code <= 10 for code in codes)
