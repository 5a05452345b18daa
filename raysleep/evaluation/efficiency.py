"""Label efficiency: every arm is given the same few labels, and tested on the same people."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from raysleep.data.splits import Split
from raysleep.errors import UserError
from raysleep.evaluation.arms import Arm
from raysleep.evaluation.epochs import Epochs
from raysleep.evaluation.metrics import macro_f1
from raysleep.evaluation.result import Draw
from raysleep.stages import UNSCORED

ATTEMPTS = 200


def draw_labels(table: Epochs, people: int | None, samples: float, seed: int) -> np.ndarray:
    """Rows from that many people, with every stage among them. `samples` up to 1 is a share."""
    rng = np.random.default_rng(seed)
    everyone, stages = sorted(set(table.subject[table.scored])), set(table.stage[table.scored])
    if people is not None and people > len(everyone):
        raise UserError(f"--label-people is {people}, but only {len(everyone)} train the head.")
    if 1 < samples < len(stages):
        raise UserError(f"--label-samples is {samples:g}, too few for {len(stages)} stages.")
    for _ in range(ATTEMPTS):
        chosen = rng.permutation(everyone)[:people].tolist()
        rows = rng.permutation(np.flatnonzero(table.scored & np.isin(table.subject, chosen)))
        firsts = np.unique(table.stage[rows], return_index=True)[1]
        if len(firsts) == len(stages):
            count = max(len(stages), round(samples * len(rows)) if samples <= 1 else int(samples))
            return np.concatenate([rows[firsts], np.delete(rows, firsts)])[:count]
    raise UserError(f"Found no {people} people who have every stage. Raise --label-people.")


def label_efficiency(
    arms: Mapping[str, Arm],
    split: Split,
    people: Sequence[int | None],
    samples: Sequence[float],
    draws: int,
) -> Iterator[Draw]:
    """No validation labels are used: they would be labels beyond the budget."""
    for name, arm in arms.items():
        table = arm.table(split.train)
        for group, size, draw in np.ndindex(len(people), len(samples), draws):
            rows = draw_labels(table, people[group], samples[size], draw)
            stage = np.full_like(table.stage, UNSCORED)
            stage[rows] = table.stage[rows]
            fitted = arm.fit_to(dataclasses.replace(table, stage=stage), None, draw)
            score = macro_f1(np.sum(list(fitted.confusions(split.test).values()), axis=0))
            yield Draw(
                people=people[group] or len(set(table.subject)),
                budget=samples[size],
                samples=len(rows),
                draw=draw,
                arm=name,
                macro_f1=float(score),
            )
