"""A search's record: making it, finding it again, and refusing to resume another search as it."""

import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from raysleep.data.provenance import joined
from raysleep.data.splits import missing_stages, stage_counts
from raysleep.errors import UserError
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, TimeEstimate
from raysleep.results.resuming import check_unchanged
from raysleep.results.workspace import Workspace
from raysleep.runtime.planning import PlannedWorkers
from raysleep.search.config import FIRST_RELEASE, SearchConfig
from raysleep.search.setup import Setup
from raysleep.search.space.dotted_keys import changed, lookup
from raysleep.search.space.loading import resolve_space, shipped_spaces
from raysleep.search.space.spaces import Space
from raysleep.tracking.runs import versions
from raysleep.training.pretrained import provenance_of_init

MAY_CHANGE = {"trials", "promote", "confirmations", "description", "focus"}
"""Keys of a space that decide no finished trial's result."""


def make_record(
    folder: SearchFolder,
    setup: Setup,
    workers: PlannedWorkers,
    estimate: TimeEstimate | None,
    earlier: SearchRecord | None,
) -> SearchRecord:
    """The record of a new search, or of one that goes on from the `earlier` record."""
    space, store = setup.space, setup.store
    inherited = [provenance_of_init(recipe).seen for recipe in space.samples()]
    record = SearchRecord(
        name=folder.location.name,
        id=uuid.uuid4().hex,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        request=setup.config.model_dump(mode="json"),
        space_name=setup.config.space_name,
        space=space.model_dump(mode="json"),
        description=space.description,
        strategy="grid" if space.is_grid else space.strategy,
        parameters=space.parameters,
        focus=space.focus,
        trials=space.trial_count,
        rungs=space.rung_steps,
        concurrency=workers.concurrency,
        cpus_per_trial=workers.resources.workers * workers.resources.cpus,
        quick=bool(setup.config.quick),
        store=str(store.location),
        fingerprint=store.manifest.fingerprint,
        channels=store.manifest.channels,
        simulated=store.manifest.simulated,
        split=setup.split,
        stages=setup.stage_names,
        epochs={part: dict(stage_counts(store, subjects)) for part, subjects in setup.split},
        missing_stages=missing_stages(store, setup.split, setup.stages),
        versions=versions(),
        estimate=estimate,
        scored_subjects=len(store.scored_subjects()),
        seen=joined(setup.judges, *inherited),
    )
    if earlier is None:
        return record
    kept = {key: getattr(earlier, key) for key in ("name", "id", "created", "run_id", "versions")}
    kept["concurrency"] = max(earlier.concurrency, record.concurrency)
    return record.model_copy(update={**kept, "trials": max(record.trials, len(folder.trials()))})


def stored_space(values: Mapping[str, Any]) -> Space:
    """The space of a record. Keys that its release did not have say what that release did."""
    absent = {key: value for key, value in FIRST_RELEASE.items() if lookup(values, key) is None}
    return Space(**changed(values, absent))


def check_resumable(earlier: SearchRecord | None, setup: Setup, retry_failed: bool = False) -> None:
    """Refuse to go on with another search than the `earlier` one, or to retry what cannot be."""
    if retry_failed and earlier is None:
        raise UserError("--retry-failed goes on with an earlier search, so add --resume.")
    if retry_failed and setup.space.is_population:
        raise UserError("A population replaces its failed members, so omit --retry-failed.")
    if earlier is None:
        return
    stores = ({"fingerprint": f} for f in (earlier.fingerprint, setup.store.manifest.fingerprint))
    check_unchanged(earlier.name, "store", *stores)
    before = _essence(stored_space(earlier.space), earlier.stages)
    check_unchanged(earlier.name, "space", before, _essence(setup.space, setup.stage_names))


def _essence(space: Space, stages: tuple[str, ...]) -> dict[str, Any]:
    values = space.model_dump(mode="json", exclude=MAY_CHANGE)
    chain = list(space.recipe.get("augmentations") or ())
    return {**values, "stages": ",".join(stages), "the order of augmentations": chain}


def find_resumable(workspace: Workspace, name: str | None, space_name: str) -> SearchFolder:
    """The named search; without a name, the newest unfinished one of this space."""
    if name:
        return SearchFolder.find(name, workspace.location)
    unfinished = [
        folder
        for folder in SearchFolder.oldest_first(workspace)
        if folder.record().space_name == space_name
        and folder.summary().state in ("running", "interrupted")
    ]
    if not unfinished:
        raise UserError(
            f"{workspace.searches} holds no unfinished '{space_name}' search. "
            "Name one with --name, or leave out --resume."
        )
    return unfinished[-1]


def resumed_config(folder: SearchFolder, given: SearchConfig) -> SearchConfig:
    """`given`, over the arguments and the shipped space with which the search began."""
    record = folder.record()
    config = given.resuming(latest_request(folder), record.space)
    is_same = (config.space, config.is_quick) == (record.request["space"], record.quick)
    if not (is_same and config.space in shipped_spaces()):
        return config
    values = stored_space(record.space).model_dump(mode="json")
    space = resolve_space(values, given.changes, quick=False)
    if config.precision:
        space = space.with_precision(config.precision)
    return config.model_copy(update={"resumed_space": space.model_dump()})


def latest_request(folder: SearchFolder) -> dict[str, Any]:
    """A search's stored arguments, with the ready-trained models of its last promotion."""
    request, stager = folder.record().request, folder.summary().stager
    request = {**request, "data": folder.record().store_in(folder.workspace.location)}
    return {**request, "ready": stager.ready} if stager and stager.ready else request


def promotion_config(folder: SearchFolder, given: SearchConfig) -> SearchConfig:
    """`given`, with what promotion inherits. The rest is part of the folder's `space.yaml`."""
    record, latest = folder.record(), latest_request(folder)
    kept = ("data", "stages", "workers_per_trial", "cpus_per_worker", "gpus_per_worker")
    request = {key: latest[key] for key in kept}
    request["promote"] = max(record.space["promote"], len(folder.summary().promoted), 1)
    request["ready"] = latest.get("ready")
    return given.resuming(request, record.space)
