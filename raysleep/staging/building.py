"""Building the best stager, step by step: read the nights once, choose, fit, calibrate, score."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits
from torch import nn

from raysleep.data.provenance import choice_cautions, joined, known_subjects, seen_in
from raysleep.data.store import Night, Store
from raysleep.data.thinning import STRETCH, choose_stretches
from raysleep.encoders.ready import ReadyEncoder
from raysleep.evaluation.record import compare_with_others
from raysleep.heads.candidates import DEFAULT, Candidate
from raysleep.heads.features import Embedding, Feature, Signal, name_encoders, stager_features
from raysleep.heads.night_head import StagingHead
from raysleep.heads.probe import device_of
from raysleep.heads.table import FeatureTable, only_stages
from raysleep.io.documents import write_document
from raysleep.io.locations import Location
from raysleep.models.night_stager import NightCard, NightStager
from raysleep.models.profile import describe_channels
from raysleep.models.ready_stager import cohort_cautions
from raysleep.progress import ProgressDisplay
from raysleep.stages import ALL_STAGES, STAGES, UNSCORED
from raysleep.staging import fine_tuning
from raysleep.staging.budgets import FULL, Budget
from raysleep.staging.folds import Folds
from raysleep.staging.gain import GainCurve
from raysleep.staging.learner import Learner
from raysleep.staging.report import FILE, StagerReport, TriedOption
from raysleep.staging.scoring import HeldOut, score_systems
from raysleep.staging.selection import FINE_TUNING_LABELS, Selector
from raysleep.training.assembly import build_encoder, derive_seed
from raysleep.training.pretrained import Pretrained

SINGLE_EPOCH_BAND_POWER = Candidate(
    features="band_power", context="none", class_weights=False, penalty=1.0
)
"""The baseline of every evaluation: scikit-learn's default logistic regression."""
UNTUNED = ("features", "context", "either_polarity", "ready")
"""The parts that are not chosen anew for band power in context."""


@dataclass(frozen=True)
class _Choice:
    """The stager's candidate and its baselines, fitted to one table."""

    learner: Learner
    heads: dict[str, StagingHead]
    options: list[TriedOption]
    score: float
    folds_by: Literal["subjects", "blocks"]

    @property
    def systems(self) -> list[str]:
        """Those worth scoring: a stager that has no use for a part is its own ablation."""
        chosen = self.heads["stager"].candidate
        is_used = {"without_encoder": chosen.uses_encoder, "without_ready": chosen.ready}
        return [system for system in self.heads if is_used.get(system, True)]


@dataclass(frozen=True)
class StagerBuilder:
    """Builds a stager from some of a store's subjects.

    Args:
        store: Its `manifest`, `recordings` and `nights` are used. Each night is read once.
        pretrained: One encoder, or several seeds of one recipe, which may form an ensemble.
        stages: The codes of the stages to tell apart. Other epochs count as unscored.
        budget: Bounds on time and memory.
        seed: For the folds, the thinning of large stores, and the networks among the candidates.
        progress: Is told how far the work has come.
        by_name: Whether a subject of a name that the encoders know is the same subject.
        ready: Ready-trained models. Each is a baseline, and the stager may use one.
        labelled: If given, the test also measures the encoder's gain, with the labels of so many
            subjects and of other numbers of them.
    """

    store: Store
    pretrained: Sequence[Pretrained]
    stages: tuple[int, ...] = ALL_STAGES
    budget: Budget = FULL
    seed: int = 0
    progress: ProgressDisplay = field(default_factory=ProgressDisplay)
    by_name: bool = True
    ready: Sequence[ReadyEncoder] = ()
    labelled: int | None = None

    def build(
        self, subjects: Sequence[str], test_subjects: Sequence[str] | None = None
    ) -> tuple[NightStager, StagerReport]:
        """Choose a stager by cross-validation over `subjects`, and fit it to all of them.

        Args:
            subjects: Those to learn from.
            test_subjects: Those to score on. They are not read until the stager is finished.
                Without any, the whole choice is cross-validated instead.
        """
        table = self._read(subjects)
        # On matrices this small more threads only wait for each other, and add in another order.
        with threadpool_limits(1, "blas"):
            self.progress.phase("Choosing the stager")
            choice = self._choose(table)
            stager = self._assemble(choice, table)
            curve = GainCurve(table, self.labelled) if self.labelled else None
            if test_subjects is None:
                held_out = self._cross_validate(table)
            else:
                held_out = self._test(stager, choice, test_subjects, curve)
            scores, calibration_error = score_systems(held_out, choice.systems)
        counts = np.bincount(table.stage[table.scored], minlength=len(STAGES))
        return stager, StagerReport(
            id=uuid.uuid4().hex,
            candidate=stager.card.candidate,
            options=tuple(choice.options),
            choice_score=choice.score,
            folds_by=choice.folds_by,
            subjects=tuple(table.subjects),
            labels={STAGES[code]: int(counts[code]) for code in self.stages},
            temperature=float(stager.head.temperature),
            simulated=stager.card.simulated,
            held_out="cross_validation" if test_subjects is None else "test",
            scores=scores,
            comparisons=compare_with_others(scores, "stager"),
            gains=curve.points() if curve else (),
            calibration_error=calibration_error,
            cautions=self._cautions(table.subjects if test_subjects is None else test_subjects),
        )

    @property
    def _encoders(self) -> list[nn.Module]:
        return [pretrained.encoder for pretrained in self.pretrained]

    @property
    def _features(self) -> dict[str, Feature]:
        recipe = self.pretrained[0].card.recipe
        kind = recipe.normalisation
        embeddings = [Embedding(p.encoder, kind, folder=p.embeddings) for p in self.pretrained]
        named = name_encoders(embeddings)
        if self.labelled:
            untrained = build_encoder(recipe, len(self.store.manifest.channels))
            named["untrained"] = Embedding(untrained.to(device_of(self._encoders[0])), kind)
        return stager_features(named, self.ready)

    @cached_property
    def known(self) -> set[str]:
        """The subjects whose labels the encoders have seen. They teach, but are never scored."""
        labels_seen = joined(*(pretrained.card.labels_seen for pretrained in self.pretrained))
        return known_subjects(self.store, labels_seen, self.by_name)

    def _cautions(self, subjects: Sequence[str]) -> tuple[str, ...]:
        judges = set(subjects) - self.known
        cautions = choice_cautions(self.pretrained[0].card, self.store, judges, self.by_name)
        records = [self.pretrained[0].card.recipe.ready, *(model.record for model in self.ready)]
        cautions += cohort_cautions(records, self.store)
        if len(judges) < len(subjects):
            cautions.append(
                f"The encoder has seen the labels of {len(subjects) - len(judges)} of the "
                f"{len(subjects)} subjects. The stager learns from all, but no score counts those."
            )
        return tuple(cautions)

    def _nights(self, subjects: Sequence[str], phase: str) -> Iterator[Night]:
        """The nights that have some of the stages, with all other stages unscored."""
        nights, total = self.store.nights(subjects), len(self.store.recordings(subjects))
        for night in self.progress.track(phase, nights, total, "nights"):
            stage = only_stages(night.stage, self.stages)
            if (stage != UNSCORED).any():
                yield replace(night, stage=stage)

    def _read(self, subjects: Sequence[str]) -> FeatureTable:
        """The features of every scored night, thinned where all would exceed the budget."""
        entries = [entry for entry in self.store.recordings(subjects) if entry.scored]
        labels, channels = sum(entry.scored for entry in entries), len(self.store.manifest.channels)
        features = self._features
        may_fine_tune = self.budget.trains_networks and labels >= FINE_TUNING_LABELS
        if may_fine_tune and fine_tuning.is_affordable(self._encoders[0], channels):
            features["signal"] = Signal(self.pretrained[0].card.recipe.normalisation, np.float16)
        rows = sum(min(entry.epochs, entry.scored * STRETCH) for entry in entries)
        share = self.budget.epochs / max(1, channels // 2) / rows
        tables = []
        for night in self._nights(self.store.scored_subjects(subjects), "Computing features"):
            rng = np.random.default_rng(derive_seed(self.seed, night.subject, night.recording))
            tables.append(
                FeatureTable.of(night, features, rows=choose_stretches(night.stage, rng, share))
            )
        return FeatureTable.join(tables)

    def _choose(self, table: FeatureTable) -> _Choice:
        """Choose and fit the stager. Its baselines get its context, and are tuned as it was."""
        learner = Learner(table, self._encoders, self.seed, self.stages)
        selector = Selector(learner, self.budget, self.known, self.ready)
        chosen, options = selector.choose()
        band_power = Candidate(features="band_power", context=chosen.context)
        candidates = {
            "stager": chosen,
            "without_encoder": chosen.changed(features="spectral"),
            "without_ready": chosen.changed(ready=None),
            "band_power_in_context": selector.choose(band_power, UNTUNED)[0],
            "band_power": SINGLE_EPOCH_BAND_POWER,
        }
        for model in self.ready:
            use = "as_is" if model.has_stages else "features"
            candidates[model.record.name] = DEFAULT.changed(ready=(model.record.name, use))
        heads = {system: learner.fit(candidate) for system, candidate in candidates.items()}
        heads["stager"].temperature.fill_(selector.temperature(chosen))
        return _Choice(learner, heads, options, selector.score(chosen), selector.folds.by)

    def _assemble(self, choice: _Choice, table: FeatureTable) -> NightStager:
        head, manifest = choice.heads["stager"], self.store.manifest
        candidate, encoder = head.candidate, self.pretrained[0].card
        learned = seen_in(self.store, table.subjects)
        by_name = {model.record.name: model for model in self.ready}
        ready = by_name[candidate.ready[0]] if candidate.ready else None
        card = NightCard(
            ready=ready.record if ready else None,
            encoder=encoder,
            candidate=candidate,
            centring="stages",
            inputs=tuple(head.inputs),
            channels=manifest.channels,
            preprocessing=manifest.preprocessing,
            stages=tuple(STAGES[code] for code in np.flatnonzero(head.prior.numpy())),
            profile=describe_channels(table),
            simulated=manifest.simulated or encoder.learned_from_simulation,
            **encoder.extended(seen=learned, labels_seen=learned),
        )
        is_fine_tuned = candidate.features == "fine_tuned"
        fine_tuned = choice.learner.fine_tuned_encoder if is_fine_tuned else None
        return NightStager(card, self._encoders[: card.encoders], head, fine_tuned, ready).eval()

    def _test(
        self, stager: NightStager, choice: _Choice, subjects: Sequence[str], curve: GainCurve | None
    ) -> Iterator[HeldOut]:
        """Whole nights, one at a time, for the finished stager and its baselines."""
        names = {name for head in choice.heads.values() for name in head.feature_names}
        names.update(curve.feature_names if curve else ())
        offered = stager_features(stager.embeddings) | self._features
        judges = [subject for subject in subjects if subject not in self.known]
        for night in self._nights(judges, "Testing the stager"):
            table = FeatureTable.of(night, {name: offered[name] for name in names})
            yield table, choice.heads
            if curve:
                curve.add(table)

    def _cross_validate(self, table: FeatureTable) -> Iterator[HeldOut]:
        """Each fold, with the heads that come of making the whole choice again without it."""
        folds, judged = Folds.of(table, self.budget.folds, self.seed, self.known), table
        if folds.by == "blocks":  # Intervals are then drawn over these.
            blocks = np.array([f"block {unit + 1:02d}" for unit in folds.unit], object)
            judged = replace(table, subject=blocks)
        masks = folds.held_out
        for rows in self.progress.track("Cross-validating the choice", masks, len(masks), "folds"):
            choice = self._choose(table.take(~rows))
            chosen = choice.heads["stager"].candidate
            yield choice.learner.prepared(judged.take(rows), chosen), choice.heads


def save_stager(stager: NightStager, report: StagerReport, folder: Location) -> None:
    stager.save(folder / "model")
    write_document(folder / FILE, "stager", report)  # Last: it says that the model is there.
