"""One encoder's evaluation: its checks and conditions, and then its scores and its model."""

import uuid
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from raysleep.data.provenance import choice_cautions, seen_in
from raysleep.data.splits import Split, stage_counts
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.evaluation.conditions import Condition, Fitted, SharedEncoders
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.metrics.latent import check_maps
from raysleep.evaluation.plots import evaluation_figures
from raysleep.evaluation.predictions import Predictions
from raysleep.evaluation.record import Draw, Evaluation, Scores, compare_with_others
from raysleep.evaluation.splits import choose_splits
from raysleep.heads.features import Embedding, band_powers
from raysleep.heads.networks import own_head
from raysleep.heads.settings import HeadSettings
from raysleep.io.documents import parquet_bytes, write_document
from raysleep.io.locations import Location
from raysleep.models.epoch_stager import EpochCard, EpochStager, Layout
from raysleep.models.ready_stager import cohort_cautions
from raysleep.stages import STAGES
from raysleep.training.pretrained import Pretrained


@dataclass
class ConditionRecord:
    """What one condition has gathered: its head in each fold, and its stages by part."""

    folds: list[Fitted] = field(default_factory=list)
    parts: dict[str, Predictions] = field(default_factory=lambda: defaultdict(Predictions))


class Evaluator:
    """One encoder's evaluation. Making one checks the request, and `run_together` does the work.

    Args:
        pretrained: The encoder and its card.
        store: The nights. A subclass of `Store` may override `nights` to fetch them elsewhere.
        config: The protocols, and who is tested.

    Attributes:
        cards: The model's card, and any control's.
        records: By the name of their condition. The first is `model`.
        draws: The scores with few labels.
        sampled: Whether the store was too large for heads to learn from all of it.
    """

    def __init__(self, pretrained: Pretrained, store: Store, config: EvaluationConfig) -> None:
        self.pretrained, self.store, self.config = pretrained, store, config
        self.cards = [model.card for model in (pretrained, config.control) if model]
        check_maps(config.maps)
        for card in self.cards:
            store.check_channels(card.channels, "The encoder")
        if config.pretrain_per_fold and any(card.recipe.is_supervised for card in self.cards):
            raise UserError(
                "A supervised system has no pretraining. Leave out --pretrain-per-fold, and give "
                "the system's name to train it anew in each fold."
            )
        is_frozen = all(one.encoder == "frozen" for one in config.protocols.values())
        for ready in filter(None, (card.recipe.ready for card in self.cards)):
            if config.pretrain_per_fold or not is_frozen:
                raise UserError(
                    f"{ready.name} is never trained here. Use a --protocol that leaves the encoder "
                    "frozen, and leave out --pretrain-per-fold."
                )
        self.splits = choose_splits(self.cards, store, config)
        self.stage_names = tuple(STAGES[code] for code in config.stages)
        self.records: dict[str, ConditionRecord] = defaultdict(ConditionRecord)
        self.draws: list[Draw] = []
        self.sampled = False

    def conditions(
        self, cache: FeatureCache, encoders: SharedEncoders, split: Split
    ) -> dict[str, Condition]:
        """The model under each protocol, then any control, and the two baselines."""
        config, recipe = self.config, self.pretrained.card.recipe
        first, untrained = config.first_settings, encoders.untrained(recipe)
        names = ["model", *list(config.protocols)[1:]]
        conditions = {}
        for name, settings in zip(names, config.protocols.values(), strict=True):
            feature = (
                encoders.pretrained(self.pretrained, split) if settings.pretrained else untrained
            )
            body = own_head(recipe, settings, len(self.store.manifest.channels))
            conditions[name] = Condition(cache, feature, settings, body)
        if config.control:
            # Another encoder cannot carry a supervised network's own head.
            shared = first.for_baseline() if first.head == "network" else first
            feature = encoders.pretrained(config.control, split)
            conditions["control"] = Condition(cache, feature, shared)
        conditions["untrained"] = Condition(cache, untrained, first.for_baseline())
        logistic = HeadSettings(class_weights=first.class_weights)
        conditions["band_power"] = Condition(cache, band_powers, logistic)
        return conditions

    def save(self, folder: Location, model_name: str) -> Evaluation:
        """Write all the files of an evaluation."""
        evaluation = self.evaluation(model_name)
        self.stager().save(folder / "model")
        (folder / "predictions.parquet").write(parquet_bytes("predictions", self._stages()))
        for name, figure in evaluation_figures(evaluation, folder):
            (folder / f"{name}.png").write(figure.png())
        # Last, so that its presence says that the rest is there.
        write_document(folder / "evaluation.json", "evaluation", evaluation)
        return evaluation

    def evaluation(self, model_name: str) -> Evaluation:
        """Score each condition, compare the model with the others, and map its latent space."""
        config, own = self.config, self.records["model"].parts
        parts = {
            part: {name: Scores.of(c.parts[part].tally) for name, c in self.records.items()}
            for part, predictions in own.items()
            if predictions.tally
        }
        latent = own["test"].latent
        return Evaluation(
            id=uuid.uuid4().hex,
            source=model_name,
            protocols={name: s.model_dump(mode="json") for name, s in config.protocols.items()},
            store=str(self.store.location),
            fingerprint=self.store.manifest.fingerprint,
            simulated=self._is_simulated(),
            stages=self.stage_names,
            splits=tuple(self.splits),
            parts=parts,
            comparisons={part: compare_with_others(s, "model") for part, s in parts.items()},
            missing_stages=self._missing_stages(parts),
            latent=latent.describe(config.maps) if latent else None,
            label_efficiency=self.draws,
            max_epochs=config.max_epochs if self.sampled else None,
            cautions=self._cautions(),
        )

    def stager(self) -> EpochStager:
        """The model that stages new nights."""
        settings, folds = self.config.first_settings, self.records["model"].folds
        trained = seen_in(self.store, {name for split in self.splits for name in split.train})
        unsealed = seen_in(self.store, {name for split in self.splits for name in split.unsealed})
        labelled = unsealed if settings.stops_early else trained
        encoder = self.cards[0]
        if settings.encoder != "frozen":
            own_split = None if self.config.folds else self.splits[0]
            changes = encoder.extended(seen=trained, labels_seen=labelled) | {"split": own_split}
            encoder = encoder.model_copy(update=changes)
        elif self.config.pretrain_per_fold:
            encoder = encoder.model_copy(update=encoder.extended(seen=trained))
        features = dict.fromkeys(fitted.feature for fitted in folds)
        encoders = [feature.encoder for feature in features if isinstance(feature, Embedding)]
        heads = [fitted.head for fitted in folds]
        card = EpochCard(
            encoder=encoder,
            protocol=settings,
            layout=Layout.of(encoders, heads),
            channels=self.store.manifest.channels,
            preprocessing=self.store.manifest.preprocessing,
            stages=self.stage_names,
            simulated=self._is_simulated(),
            **encoder.extended(seen=trained, labels_seen=labelled),
        )
        return EpochStager(card, encoders, heads)

    def _stages(self) -> pl.DataFrame:
        """The model's stage for each test and external epoch."""
        return pl.concat(
            night.select(pl.lit(part).alias("part"), pl.all())
            for part, predictions in self.records["model"].parts.items()
            if part != "validation"
            for night in predictions.nights
        )

    def _cautions(self) -> list[str]:
        by_name, external = not self.config.other_people, self.config.external
        tested = [name for split in self.splits for name in split.test]
        cautions = choice_cautions(self.cards[0], self.store, tested, by_name)
        ready = [card.recipe.ready for card in self.cards]
        cautions += cohort_cautions(ready, self.store, external)
        if external:
            cautions += choice_cautions(self.cards[0], external, external.subjects, by_name)
        return cautions

    def _is_simulated(self) -> bool:
        stores = filter(None, (self.store, self.config.external))
        learned_from_simulation = any(card.learned_from_simulation for card in self.cards)
        return learned_from_simulation or any(store.manifest.simulated for store in stores)

    def _missing_stages(self, parts: Mapping[str, Mapping[str, Scores]]) -> dict[str, list[str]]:
        """For each part that lacks some of the task's stages, their names."""
        folds = [stage_counts(self.store, split.train) for split in self.splits]
        present = {"test": set[str]()}
        present["train"] = {name for name in STAGES if all(counts[name] for counts in folds)}
        for part, scores in parts.items():
            present[part] = set(scores["model"].stages)
        missing = {p: [s for s in self.stage_names if s not in present[p]] for p in sorted(present)}
        return {part: names for part, names in missing.items() if names}
