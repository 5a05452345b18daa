"""MLflow's registry: models as versions, and the `champion` among them. Calls can be repeated."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from raysleep.errors import UserError
from raysleep.evaluation.record import Evaluation, read_evaluation
from raysleep.io.locations import Location
from raysleep.models.loading import read_stager_card
from raysleep.models.night_stager import NightCard
from raysleep.results.folder import SearchFolder
from raysleep.settings import digest
from raysleep.tracking.client import Tracker
from raysleep.tracking.model_runs import STAGER
from raysleep.tracking.runs import MlflowRun

CHAMPION = "champion"


class Registered(NamedTuple):
    uri: str
    """`models:/NAME/VERSION`, which always means this version."""
    champion: bool


def register(
    run: MlflowRun, folder: Location, tags: Mapping[str, str], evaluated: Location | None = None
) -> Registered:
    """Make a run's model a version. Simulated results have a registered name of their own.

    Args:
        run: The run that holds the model. It gets a link to the version.
        folder: The evaluation or stager that `run` logged.
        tags: Further tags. With `validation`, the version may become the champion.
        evaluated: For a stager, an evaluation on the same data, split and stages.
    """
    tracker = run.tracker
    with tracker.workspace.lock("registry"):
        version = _version(run, folder, tags, read_evaluation(evaluated or folder))
        if "validation" in tags:
            update_champion_alias(tracker, version)
        champion = tracker.client.get_registered_model(version.name).aliases.get(CHAMPION)
    uri = f"models:/{version.name}/{version.version}"
    note = f"[Model version {version.version}](#/models/{version.name}/versions/{version.version})"
    if "trial_run_id" in tags:  # MLflow shows a run's note as Markdown.
        page = f"#/experiments/{tracker.experiment_id}/runs/{tags['trial_run_id']}"
        note += f", from [trial {tags['trial']}]({page})"
    run.log_tags({"model": uri, "mlflow.note.content": note})
    return Registered(uri, str(champion) == str(version.version))


def _version(
    run: MlflowRun, folder: Location, tags: Mapping[str, str], evaluation: Evaluation
) -> ModelVersion:
    client, card = run.client, read_stager_card(folder / "model")
    name = "raysleep-simulated" if evaluation.simulated else "raysleep"
    if found := client.search_model_versions(f"run_id = '{run.id}'"):
        return client.get_model_version(name, found[0].version)
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    splits, recipe = [split.model_dump() for split in evaluation.splits], card.encoder.recipe
    described = {
        "fingerprint": evaluation.fingerprint,
        "evidence": digest([evaluation.fingerprint, splits, evaluation.stages]),
        "simulated": str(evaluation.simulated).lower(),
        "stages": ",".join(evaluation.stages),
        "channels": ",".join(card.channels),
        "preprocessing": card.preprocessing.model_dump_json(),
        "recipe": recipe.model_dump_json()[:5000],
    }
    about = f"{recipe.method.name} on {recipe.encoder.name}"
    if isinstance(card, NightCard):
        about = f"Stager with {card.candidate.describe()}. Its encoder is {about}"
    if evaluation.simulated:
        about += ", SIMULATED nights"
    source = f"{client.get_run(run.id).info.artifact_uri}/model"
    return client.create_model_version(
        name, source, run.id, {**described, **tags}, description=about
    )


def update_champion_alias(tracker: Tracker, version: ModelVersion) -> None:
    """Move the aliases to `version` where it outranks their holder.

    A stager outranks a probe, and a full search's model a quick one's, whose score comes from
    fewer epochs. Of two of a kind, the one with the higher `validation` tag does.
    Scores compare only on the same data, split and stages. So `champion` stays with the data on
    which it was first won, and `champion-EVIDENCE` names the best on each.
    """
    client, evidence = tracker.client, version.tags["evidence"]
    held = client.get_registered_model(version.name).aliases
    for alias in (CHAMPION, f"{CHAMPION}-{evidence}"):
        holder = client.get_model_version(version.name, held[alias]).tags if alias in held else None
        if holder is None or (
            holder.get("evidence") == evidence
            and _rank(tracker, version.tags) > _rank(tracker, holder)
        ):
            client.set_registered_model_alias(version.name, alias, version.version)


def _rank(tracker: Tracker, tags: Mapping[str, str]) -> tuple[bool, bool, float]:
    if "validation" not in tags:  # A user has given the alias to a version of their own.
        return True, True, math.inf
    is_quick = tags.get("budget") == "quick"
    if "budget" not in tags and "search" in tags:  # Version 0.3 kept that in the search alone.
        with suppress(UserError):
            is_quick = SearchFolder.find(tags["search"], tracker.workspace.location).record().quick
    return tags.get("kind") == STAGER, not is_quick, float(tags["validation"])
