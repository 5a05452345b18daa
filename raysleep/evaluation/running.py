"""Evaluations from start to end. `run_together` lists the steps."""

import functools
from collections.abc import Mapping, Sequence

import torch

from raysleep.data.provenance import joined, known_subjects
from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.data.thinning import NightSample
from raysleep.errors import UserError
from raysleep.evaluation.conditions import Pretrainer, SharedEncoders, fit_together
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.evaluator import Evaluator
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.label_efficiency import label_efficiency
from raysleep.evaluation.predictions import predict_together
from raysleep.io.locations import Location
from raysleep.progress import ProgressDisplay
from raysleep.training.assembly import CPU
from raysleep.training.pretrained import Pretrained


def run_together(
    evaluators: Sequence[Evaluator],
    device: torch.device = CPU,
    progress: ProgressDisplay | None = None,
    pretrainer: Pretrainer | None = None,
) -> None:
    """Run evaluations that differ only in their encoder and control, reading each night once.

    Args:
        evaluators: Each keeps its own results.
        device: Where the encoders and heads run.
        progress: Is told of each step.
        pretrainer: Gives each fold its encoders, which `pretrain_per_fold` needs.
    """
    store, config, splits = evaluators[0].store, evaluators[0].config, evaluators[0].splits
    if any(evaluator.splits != splits for evaluator in evaluators):
        raise UserError("These encoders were pretrained on different splits. Evaluate each alone.")
    progress = progress or ProgressDisplay()
    groups = [store.subjects] if config.folds else [subjects for _, subjects in splits[0]]
    cache = FeatureCache(store, config.stages, NightSample.draw(store, groups, config.max_epochs))
    encoders = SharedEncoders(len(store.manifest.channels), device, pretrainer)
    # Then one fold's test embeddings are, whole, another fold's training embeddings.
    folds_share_embeddings = config.folds and not (pretrainer or cache.sample.sizes)

    for fold, split in enumerate(splits, start=1):
        # 1. Choose the conditions. With a pretrainer, this pretrains their encoders.
        named = {e: e.conditions(cache, encoders, split) for e in evaluators}
        conditions = [condition for own in named.values() for condition in own.values()]
        records = [e.records[name] for e, own in named.items() for name in own]

        # 2. Embed the training subjects, and fit a head for each condition.
        progress.phase(f"Fitting the heads of fold {fold}" if config.folds else "Fitting the heads")
        heads = fit_together(conditions, split, config.seed)
        for record, fitted in zip(records, heads, strict=True):
            record.folds.append(fitted)

        # 3. In the first fold, fit each condition again on few labels.
        few_labels = fold == 1 and (config.label_people or config.label_samples)
        if few_labels or folds_share_embeddings:  # The test subjects are needed more than once.
            cache.hold((c.feature for c in conditions if c.input == c.feature), split.test)
        if few_labels:
            progress.phase("Fitting the heads on few labels")
            for evaluator, own in named.items():
                evaluator.draws += label_efficiency(own, split, config)

        # 4. Stage the held-out subjects.
        for part, subjects in _judges(evaluators, split).items():
            progress.phase(f"Staging the {part} subjects")
            latent_sample = config.latent_sample if (fold, part) == (1, "test") else 0
            staged = predict_together(
                [[fitted] for fitted in heads], cache, subjects, latent_sample
            )
            for record, predictions in zip(records, staged, strict=True):
                record.parts[part].extend(predictions)

    # 5. Let the folds vote on another store.
    if external := config.external:
        progress.phase(f"Staging {external.location}")
        panels = [record.folds for record in records]
        staged = predict_together(panels, FeatureCache(external, config.stages), external.subjects)
        for record, predictions in zip(records, staged, strict=True):
            record.parts["external"] = predictions
    for evaluator in evaluators:
        evaluator.sampled = bool(cache.sample.sizes)


def _judges(evaluators: Sequence[Evaluator], split: Split) -> dict[str, Sequence[str]]:
    """Who is scored, by part. An encoder that was tuned earlier may know the validation labels."""
    store, config = evaluators[0].store, evaluators[0].config
    labels_seen = joined(*(card.labels_seen for e in evaluators for card in e.cards))
    known = known_subjects(store, labels_seen, not config.other_people)
    validation = [subject for subject in split.validation if subject not in known]
    if config.folds or not validation:
        return {"test": split.test}
    return {"validation": validation, "test": split.test}


def evaluate_finalists(
    encoders: Mapping[Location, Location],
    control: Location | None,
    store: Store,
    config: EvaluationConfig,
    device: torch.device = CPU,
) -> None:
    """Evaluate a search's finalists in one pass over the nights.

    The control, the untrained encoder and band power are embedded and fitted once for all.

    Args:
        encoders: For each folder to write, the folder of the encoder to evaluate. Finished ones
            are skipped.
        control: The encoder's folder that every other is compared with. It may be one of them.
        store: The search's store, or a subclass that fetches its nights elsewhere.
        config: The settings that all share. Its `control` is ignored.
        device: Where the encoders and heads run.
    """
    load = functools.cache(Pretrained.load_finalist)  # So that each embeds a night once.
    evaluators = {}
    for out, place in encoders.items():
        if not (out / "evaluation.json").exists():
            against = load(control) if control and control != place else None
            own_config = config.model_copy(update={"control": against})
            evaluators[out] = Evaluator(load(place), store, own_config)
    if evaluators:
        run_together(list(evaluators.values()), device)
    for out, evaluator in evaluators.items():
        evaluator.save(out, str(encoders[out]))
