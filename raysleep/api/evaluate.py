"""`raysleep.evaluate`: check the arguments, run the evaluation, and record it in MLflow."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import torch
from torch import nn

from raysleep.data.combined import Stores, open_stores
from raysleep.errors import Outage, UserError
from raysleep.evaluation.conditions import Pretrainer
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.evaluator import Evaluator
from raysleep.evaluation.protocols import QUICK, make_head_settings
from raysleep.evaluation.record import Evaluation
from raysleep.evaluation.result import EvaluationResult
from raysleep.evaluation.running import run_together
from raysleep.evaluation.supervised import SYSTEMS, System
from raysleep.io.locations import Location, Where, all_or_nothing
from raysleep.models.loading import encoder_of
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay
from raysleep.results.workspace import Workspace, claim
from raysleep.runtime.cluster import is_embedded
from raysleep.runtime.planning import own_device, plan_workers
from raysleep.runtime.resources import ResourceRequest
from raysleep.search.space.loading import parse_assignments
from raysleep.settings import names_of, validate
from raysleep.stages import parse_stages
from raysleep.tracking.client import check_registry, check_tracking, connect
from raysleep.tracking.model_uris import ModelLike, model_address, open_model
from raysleep.tracking.outages import retry_on_outage
from raysleep.training.recipe import Recipe
from raysleep.training.session import pretrain_in_memory
from raysleep.wording import counted


@preserved_process_state()
def evaluate(
    model: ModelLike,
    data: Stores | None = None,
    *,
    protocols: str | Sequence[str] | None = None,
    set: Mapping[str, Any] | Sequence[str] | None = None,
    class_weights: bool = False,
    stages: str | Sequence[str] | None = None,
    against: ModelLike | None = None,
    folds: int | None = None,
    pretrain_per_fold: bool = False,
    test_data: Where | None = None,
    split_seed: int | None = None,
    other_people: bool = False,
    label_people: Sequence[int] = (),
    label_samples: Sequence[float] = (),
    draws: int = 3,
    maps: str | Sequence[str] | None = None,
    max_epochs: int = 50_000,
    quick: bool = False,
    seed: int = 0,
    out: Where | None = None,
    mlflow: bool = True,
    register: bool = False,
    workspace: Where | None = None,
    gpus_per_worker: float | None = None,
) -> EvaluationResult:
    """Evaluate an encoder on subjects it never saw, beside an untrained one and band power.

    Args:
        model: Name the model by its folder, by an MLflow URI such as `models:/raysleep@champion`,
            or as a ready-trained one such as `ready:gssc`. Or name a supervised system to train:
            `deepsleepnet`, `iitnet`, `attnsleep`, `usleep` or `contrawr`. In Python, it may be the
            result of `run_search`, `pretrain` or `evaluate`.
        data: Evaluate on this store, or on several combined. Default: `RAYSLEEP_DATA`.
        protocols: Fit this kind of head on the encoder: logistic (default), knn,
            mlp-simplesleepnet, mlp-benchmark, mlp-neuronet, fine-tune, bilstm, mamba, lstm,
            attention, lstm-attention, neuronet-tcm, fpt-supervised, fpt-fixed, fpt-fine-tuned,
            fpt-untrained. Of several, the first is saved as the model.
        set: Change a setting of every protocol, as in `lr=1e-4`. In Python, give a dict.
        class_weights: Weigh each stage by the inverse of its frequency when fitting the head.
        stages: Score only these sleep stages, as in `W,N3`. Default: all five. In Python, a list
            will do.
        against: Also compare the model with this other model, as its control.
        folds: Cross-validate over the subjects in this many folds.
        pretrain_per_fold: With `folds`, pretrain the recipe anew in each fold: in parallel if a Ray
            cluster is there, and otherwise in this process.
        test_data: Also test on every subject of this store. With `folds`, the folds vote.
        split_seed: Split the subjects with this seed. Default: the encoder's own split.
        other_people: Treat subjects as unseen even if the encoder saw others of the same names.
        label_people: Also fit on the labels of only these numbers of subjects.
        label_samples: Also fit on only these numbers of labelled epochs. A value up to 1 is a
            fraction: 0.1 is 10%, and 1 is all.
        draws: Draw each set of few labels this many times.
        maps: Draw the embeddings with these of `pca`, `tsne` and `umap`. Default: the first two.
        max_epochs: Fit each head on at most this many epochs, which bounds the memory. A larger
            store is sampled. Every held-out epoch is scored in any case.
        quick: Train for three passes, a supervised system at a small size, and draw PCA alone.
        seed: Train the heads with this seed.
        out: Write the results, figures and model to this folder. Default: a new one in the
            workspace.
        mlflow: Record the evaluation as an MLflow run.
        register: Also make the model a version in MLflow's registry.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        gpus_per_worker: Compute on the CPU if this is 0, and on a GPU if it is 1. Default: a GPU if
            there is one.

    Returns:
        The scores and comparisons as Polars tables, the figures, and a model for `predict`.

    Raises:
        UserError: An argument cannot be used, or the encoder saw a subject who would be tested.

    Example:
        >>> import raysleep
        >>> result = raysleep.evaluate(search, "store", protocols=["mamba"])  # doctest: +SKIP
        >>> result.scores.filter(part="test")  # doctest: +SKIP
        >>> raysleep.predict(result, "night.edf")  # doctest: +SKIP
    """
    arguments = {
        name: value for name, value in locals().items() if name in EvaluationConfig.model_fields
    }
    home = Workspace.find(workspace)
    with ProgressDisplay() as progress:
        # 1. Check everything before any work is done.
        changes: dict[str, Any] = {"class_weights": True} if class_weights else {}
        changes |= set if isinstance(set, Mapping) else parse_assignments(set or ())
        store = open_stores(data, home.location / "stores", progress.note)
        if _is_system(model):
            if protocols:
                raise UserError(f"{model} has a head of its own, so it takes no --protocol.")
            system = System.named(str(model), changes, seed, quick)
            pretrained, settings = system.untrained(store), {str(model): system.settings}
        else:
            changes = {**QUICK, **changes} if quick else changes
            settings = {
                n: make_head_settings(n, changes) for n in names_of(protocols or "logistic")
            }
            pretrained = encoder_of(open_model(model, workspace))
        if maps is None:
            maps = ["pca"] if quick else ["pca", "tsne"]
        loaded = {
            "protocols": settings,
            "stages": parse_stages(stages),
            "control": encoder_of(open_model(against, workspace)) if against else None,
            "external": open_stores(test_data) if test_data else None,
            "maps": names_of(maps),
        }
        config = validate(EvaluationConfig, arguments | loaded)
        if out:
            _refuse_used(Location.of(out))
        if mlflow:
            check_tracking(home.tracking_uri)
        elif register:
            raise UserError("--register needs MLflow. Leave out --no-mlflow.")
        if register:
            check_registry(home, ", or leave out --register")
        evaluator = Evaluator(pretrained, store, config)
        device = own_device(gpus_per_worker, progress.note)

        # 2. Evaluate, and record the result.
        stem = next(iter(config.protocols))
        folder = Location.of(out) if out else claim(home.location / "evaluations", None, stem)
        pretrainer = None
        if pretrain_per_fold:
            pretrainer = _fold_pretrainer(evaluator, folder, gpus_per_worker, device, progress)
        run_together([evaluator], device, progress, pretrainer)
        with all_or_nothing(folder):
            record = evaluator.save(folder, model_address(model))
        model_uri = _record(folder, record, home, register, progress) if mlflow else None
    return EvaluationResult(folder, record, model_uri)


def _is_system(model: ModelLike) -> bool:
    """Whether `model` names a supervised system. A model's folder of the same name comes first."""
    if not isinstance(model, str) or model not in SYSTEMS:
        return False
    files = ("encoder.json", "model.json", "model", "data")
    return not any((Location.of(model) / name).exists() for name in files)


def _refuse_used(folder: Location) -> None:
    if (folder / "evaluation.json").exists() or (folder / "model").exists():
        raise UserError(f"{folder} already holds an evaluation. Give --out another folder.")


def _fold_pretrainer(
    evaluator: Evaluator,
    folder: Location,
    gpus: float | None,
    device: torch.device,
    progress: ProgressDisplay,
) -> Pretrainer:
    """Pretrain each fold in this process; or all at once, on a cluster that is there."""
    store = evaluator.store

    def pretrain_here(recipe: Recipe, subjects: Sequence[str]) -> nn.Module:
        steps = counted(recipe.steps, "step")
        progress.phase(f"Pretraining on {counted(len(subjects), 'subject')} for {steps}")
        return pretrain_in_memory(recipe, store, subjects, device)

    if is_embedded():
        return pretrain_here
    jobs = {
        (card.recipe.model_dump_json(), split.train): partial(
            pretrain_in_memory, card.recipe, store, split.train
        )
        for card in evaluator.cards
        for split in evaluator.splits
    }
    request = ResourceRequest(gpus_per_worker=gpus)
    with (
        plan_workers(store, folder, len(jobs), progress.note, request) as workers,
        workers.open_pool(progress.note) as pool,
    ):
        phase, keys = "Pretraining the folds on the Ray cluster", list(jobs)
        trained = progress.track(phase, pool.map(jobs.values()), len(jobs), "encoders")
        encoders = {keys[number]: encoder for number, encoder in trained}
    return lambda recipe, subjects: encoders[recipe.model_dump_json(), tuple(subjects)]


def _record(
    folder: Location,
    evaluation: Evaluation,
    home: Workspace,
    registers: bool,
    progress: ProgressDisplay,
) -> str:
    """Log the evaluation as an MLflow run, and return its model's URI."""
    from raysleep.tracking.model_runs import log_evaluation  # MLflow takes seconds to import.
    from raysleep.tracking.registry import register

    tags = {}
    if "validation" in evaluation.parts:  # Test scores never choose a champion.
        tags["validation"] = repr(evaluation.parts["validation"]["model"].macro_f1)

    def log() -> str:
        run = log_evaluation(connect(home), folder, folder.name, {})
        return register(run, folder, tags).uri if registers else f"runs:/{run.id}/model"

    progress.phase("Recording the evaluation in MLflow")
    try:
        return retry_on_outage(log, progress.note)
    except Outage as error:
        raise UserError(f"{error} The results and the model are safe in {folder}.") from None
