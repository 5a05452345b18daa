"""The last step of promotion: the best stager that can be built on the winning encoder."""

from collections.abc import Sequence
from functools import partial

import torch

from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.finalists import Candidate, LeftOut
from raysleep.staging import report as report_file
from raysleep.staging.building import StagerBuilder
from raysleep.staging.candidates import FULL, QUICK, Budget
from raysleep.training.pool import Task
from raysleep.training.pretrained import Pretrained


def stager_folder(winner: Candidate) -> Location:
    return winner.folder / "stager"


def start_stager(search: ActiveSearch, winner: Candidate) -> Task[None] | None:
    """Begin to build the stager on a worker. Returns None if an earlier promotion has built it."""
    setup, data, folder = search.setup, search.data, stager_folder(winner)
    if (folder / report_file.FILE).exists():
        return None
    budget = QUICK if setup.space.small else FULL
    return data.pool.submit(
        partial(
            build_and_test, data.store, setup.split, setup.stages, winner.encoders, budget, folder
        )
    )


def finish_stager(building: Task[None] | None) -> LeftOut:
    """Wait for the stager.

    Returns:
        Nothing, or the reason for a failure. That leaves the finalists their place in the registry.
    """
    try:
        if building:
            building.result()
    except TrainingFailure as error:
        return {"The stager": str(error)}
    return {}


def build_and_test(
    store: Store,
    split: Split,
    stages: tuple[int, ...],
    encoders: Sequence[Location],
    budget: Budget,
    folder: Location,
    device: torch.device,
) -> None:
    """Choose and fit on the training and validation subjects, test once, and save to `folder`."""
    pretrained = [Pretrained.load(encoder) for encoder in encoders]
    for one in pretrained:
        one.encoder.to(device)
    # The default seed gives every search on this split the same folds, so their scores compare.
    builder = StagerBuilder(store, pretrained, stages, budget)
    stager, report = builder.build([*split.train, *split.validation], split.test)
    stager.save(folder / "model")
    report.save(folder)  # Last, so that its presence says that the model is there.
