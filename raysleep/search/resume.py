"""A search's record: making it, finding it again, and refusing to resume another search as it."""

import json
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from raysleep.data.splits import missing_stages, stage_counts
from raysleep.errors import UserError
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, TimeEstimate
from raysleep.results.workspace import Workspace
from raysleep.runtime.resources import ResourcePlan
from raysleep.search.config import SearchConfig
from raysleep.search.setup import Setup
from raysleep.search.space.dotted_keys import changed, lookup
from raysleep.search.space.spaces import Space
from raysleep.search.warm_start import subjects_seen
from raysleep.tracking.runs import flatten, versions

MAY_CHANGE = ("trials", "promote", "confirmations", "description", "focus")
"""Keys of a space that decide no finished trial's result."""
FIRST_RELEASE = {"split.cover_stages": False, "probe.folds": 1, "noise_aware": False}
"""How a search whose stored space lacks these keys was split, scored and steered."""


def new_record(
    name: str, setup: Setup, plan: ResourcePlan, estimate: TimeEstimate | None
) -> SearchRecord:
    space, store = setup.space, setup.store
    inherited = [setup.describe(recipe).seen for recipe in space.samples() if recipe.init]
    if setup.config.warm_start:
        inherited.append(setup.config.warm_start.seen)
    return SearchRecord(
        name=name,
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
        concurrency=plan.concurrency,
        cpus_per_trial=plan.resources.workers * plan.resources.cpus,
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
        seen=subjects_seen(store, setup.split, *inherited),
    )


def resumed_record(earlier: SearchRecord, now: SearchRecord, started: int) -> SearchRecord:
    """The record for going on with a search, of which `started` trials exist."""
    kept = {key: getattr(earlier, key) for key in ("id", "created", "run_id", "versions")}
    concurrency = max(earlier.concurrency, now.concurrency)
    return now.model_copy(
        update={**kept, "concurrency": concurrency, "trials": max(now.trials, started)}
    )


def stored_space(values: Mapping[str, Any]) -> Space:
    """The space of a record. Keys that its release did not have say what that release did."""
    absent = {key: value for key, value in FIRST_RELEASE.items() if lookup(values, key) is None}
    return Space(**changed(values, absent))


def with_stored_choices(config: SearchConfig, space: Mapping[str, Any]) -> SearchConfig:
    """`config` with the `--set`s that keep a stored `space`'s split, score and strategy."""
    given = config.assignments or ()
    kept = [assignment for assignment in _earlier_choices(space) if assignment not in given]
    return config.model_copy(update={"assignments": (*kept, *given)}) if kept else config


def _earlier_choices(space: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}={json.dumps(value)}"
        for key, value in FIRST_RELEASE.items()
        if lookup(space, key) in (None, value)
    ]


def check_unchanged(earlier: SearchRecord, setup: Setup) -> None:
    refusal = f"Cannot resume '{earlier.name}'"
    fix = "Undo the change, or start a new search under another --name."
    if setup.store.manifest.fingerprint != earlier.fingerprint:
        raise UserError(
            f"{refusal}: the store has changed. It searched {earlier.store} with fingerprint "
            f"{earlier.fingerprint}; {setup.store.location} has "
            f"{setup.store.manifest.fingerprint}. {fix}"
        )
    before = _essence(stored_space(earlier.space).model_dump(mode="json"), earlier.stages)
    after = _essence(setup.space.model_dump(mode="json"), setup.stage_names)
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            raise UserError(
                f"{refusal}: the space has changed. '{key}' was {before.get(key)!r:.100}, "
                f"and is now {after.get(key)!r:.100}. {fix}"
            )


def _essence(space: dict[str, Any], stages: tuple[str, ...]) -> dict[str, Any]:
    values = dict(flatten({key: value for key, value in space.items() if key not in MAY_CHANGE}))
    chain = list(space["recipe"].get("augmentations") or ())
    return {**values, "stages": ",".join(stages), "the order of augmentations": chain}


def find_resumable(workspace: Workspace, name: str | None, space_name: str) -> SearchFolder:
    """The named search; without a name, the newest unfinished one of this space."""
    if name:
        return SearchFolder.find(name, workspace.location)
    unfinished = [
        folder
        for folder in SearchFolder.all(workspace)
        if folder.record().space_name == space_name
        and folder.summary().state in ("running", "interrupted")
    ]
    if not unfinished:
        raise UserError(
            f"{workspace.searches} holds no unfinished '{space_name}' search. "
            "Name one with --name, or leave out --resume."
        )
    return unfinished[-1]


def stored_arguments(folder: SearchFolder, confirmations: int | None = None) -> dict[str, Any]:
    """The arguments that promotion inherits. The others are part of the folder's `space.yaml`."""
    record = folder.record()
    kept = ("data", "stages", "workers_per_trial", "cpus_per_worker", "gpus_per_worker")
    finalists = max(record.space["promote"], len(folder.summary().promoted), 1)
    seeds = max(confirmations or record.space["confirmations"], folder.summary().fresh_seeds)
    assignments = [*_earlier_choices(record.space), f"confirmations={seeds}"]
    chosen = {"promote": finalists, "assignments": assignments}
    return {**chosen, **{key: record.request[key] for key in kept}}
