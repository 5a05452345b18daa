"""Label efficiency: every condition gets the same few labels, and the same test subjects."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from raysleep.data.splits import Split
from raysleep.errors import UserError
from raysleep.evaluation.conditions import Condition, Fitted
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.record import Draw
from raysleep.heads.table import FeatureTable
from raysleep.stages import UNSCORED

ATTEMPTS = 200


def draw_labels(table: FeatureTable, subjects: int | None, samples: float, seed: int) -> np.ndarray:
    """Choose the rows that keep their labels, with every stage among them.

    Args:
        table: The training epochs.
        subjects: How many subjects give labels, or None for all.
        samples: A value above 1 is a count of epochs. A value up to 1 is a fraction of them.
        seed: The draw's number.
    """
    rng = np.random.default_rng(seed)
    everyone, stages = table.subjects, set(table.stage[table.scored])
    if subjects is not None and subjects > len(everyone):
        raise UserError(f"--label-subjects is {subjects}, but only {len(everyone)} train the head.")
    if 1 < samples < len(stages):
        raise UserError(f"--label-samples is {samples:g}, too few for {len(stages)} stages.")
    for _ in range(ATTEMPTS):
        chosen = rng.permutation(everyone)[:subjects].tolist()
        rows = rng.permutation(np.flatnonzero(table.scored & np.isin(table.subject, chosen)))
        firsts = np.unique(table.stage[rows], return_index=True)[1]
        if len(firsts) == len(stages):
            count = max(len(stages), round(samples * len(rows)) if samples <= 1 else int(samples))
            return np.concatenate([rows[firsts], np.delete(rows, firsts)])[:count]
    raise UserError(f"Found no {subjects} subjects who have every stage. Raise --label-subjects.")


def fit_on_labels(
    condition: Condition, table: FeatureTable, rows: np.ndarray, all_labels: int, seed: int
) -> Fitted:
    """Fit on the labels of these rows alone. The other epochs still serve as context.

    No validation labels are used, since they would be labels beyond the budget. `all_labels` is
    how many the training subjects have, which sets a pass's length under `equal_updates`.
    """
    stage = np.full_like(table.stage, UNSCORED)
    stage[rows] = table.stage[rows]
    settings = condition.settings.with_updates_of(all_labels)
    few = dataclasses.replace(table, stage=stage)
    return dataclasses.replace(condition, settings=settings).fit_to(few, None, seed)


def label_efficiency(
    conditions: Mapping[str, Condition], split: Split, config: EvaluationConfig
) -> Iterator[Draw]:
    """Each condition's test score for every number of subjects, number of labels and draw."""
    subject_counts: tuple[int | None, ...] = config.label_people or (None,)
    budgets = config.label_samples or (1.0,)
    for name, condition in conditions.items():
        table = condition.table(split.train)
        for subjects, budget, draw in itertools.product(
            subject_counts, budgets, range(config.draws)
        ):
            rows = draw_labels(table, subjects, budget, draw)
            fitted = fit_on_labels(condition, table, rows, int(table.scored.sum()), draw)
            test = condition.cache.table(fitted.feature, split.test)
            if not test.scored.any():  # The evaluation says which stages they lack.
                return
            if fitted.feature != condition.feature:  # No other draw has this tuned encoder.
                condition.cache.forget(fitted.feature)
            yield Draw(
                people=subjects or len(set(table.subject)),
                budget=budget,
                samples=len(rows),
                draw=draw,
                arm=name,
                macro_f1=fitted.head.score(test),
            )
