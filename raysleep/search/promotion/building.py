"""The last step of promotion: the best stager that can be built on the winning encoder."""

from collections.abc import Sequence
from functools import partial

import torch

from raysleep.encoders.ready import load_ready
from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.finalists import Contender
from raysleep.search.setup import Setup
from raysleep.settings import digest
from raysleep.staging.budgets import FULL, QUICK
from raysleep.staging.building import StagerBuilder, save_stager
from raysleep.staging.report import FILE
from raysleep.training.pretrained import Pretrained

ENSEMBLE = 3
"""The most seeds whose encoders a stager may read."""


class StagerTask:
    """Starts to build a contender's stager on a worker, unless an earlier promotion has."""

    def __init__(self, search: ActiveSearch, contender: Contender) -> None:
        self.contender, self._task = contender, None
        records = [record.model_dump() for record in search.setup.ready]
        self.folder = contender.folder / (f"stager-{digest(records, 8)}" if records else "stager")
        if not (self.folder / FILE).exists():
            encoders = contender.encoders[:ENSEMBLE]
            build = partial(build_and_test, search.setup, encoders, self.folder)
            self._task = search.data.pool.submit(build)

    def failure(self) -> str | None:
        """Wait for the stager, and return the reason if it could not be built."""
        try:
            if self._task:
                self._task.result()
        except TrainingFailure as error:
            return str(error)
        return None


def build_and_test(
    setup: Setup, encoders: Sequence[Location], folder: Location, device: torch.device
) -> None:
    """Choose and fit on the training and validation subjects, test once, and save to `folder`."""
    pretrained = [Pretrained.load_finalist(encoder) for encoder in encoders]
    for one in pretrained:
        one.encoder.to(device)
    budget = QUICK if setup.space.small else FULL
    ready, labelled = load_ready(setup.config.ready), setup.space.probe.labelled
    # The default seed gives every search on this split the same folds, so their scores compare.
    builder = StagerBuilder(
        setup.store, pretrained, setup.stages, budget, ready=ready, labelled=labelled
    )
    save_stager(*builder.build(setup.split.unsealed, setup.split.test), folder)
