"""The last step of promotion: the best stager that can be built on the winning encoder."""

from collections.abc import Sequence
from functools import partial

import torch

from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.encoders.ready import load_ready
from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.finalists import Contender
from raysleep.settings import digest
from raysleep.staging.budgets import FULL, QUICK, Budget
from raysleep.staging.building import StagerBuilder, save_stager
from raysleep.staging.report import FILE
from raysleep.training.pretrained import Pretrained

ENSEMBLE = 3
"""The most seeds whose encoders a stager may read."""


class StagerTask:
    """Starts to build a contender's stager on a worker, unless an earlier promotion has."""

    def __init__(self, search: ActiveSearch, contender: Contender) -> None:
        self.contender, self._task = contender, None
        setup, data = search.setup, search.data
        ready = setup.config.ready or ()
        records = [model.record.model_dump() for model in load_ready(ready)]
        self.folder = contender.folder / (f"stager-{digest(records, 8)}" if ready else "stager")
        if not (self.folder / FILE).exists():
            budget = QUICK if setup.space.small else FULL
            build = partial(
                build_and_test, data.store, setup.split, setup.stages, setup.space.probe.labelled
            )
            self._task = data.pool.submit(
                partial(build, contender.encoders[:ENSEMBLE], ready, budget, self.folder)
            )

    def failure(self) -> str | None:
        """Wait for the stager, and return the reason if it could not be built."""
        try:
            if self._task:
                self._task.result()
        except TrainingFailure as error:
            return str(error)
        return None


def build_and_test(
    store: Store,
    split: Split,
    stages: tuple[int, ...],
    labelled: int,
    encoders: Sequence[Location],
    ready: Sequence[str],
    budget: Budget,
    folder: Location,
    device: torch.device,
) -> None:
    """Choose and fit on the training and validation subjects, test once, and save to `folder`."""
    pretrained = [Pretrained.load_finalist(encoder) for encoder in encoders]
    for one in pretrained:
        one.encoder.to(device)
    # The default seed gives every search on this split the same folds, so their scores compare.
    builder = StagerBuilder(
        store, pretrained, stages, budget, ready=load_ready(ready), labelled=labelled
    )
    save_stager(*builder.build(split.unsealed, split.test), folder)
