"""An evaluation from start to end: choose people, fit every arm, score, compare and save."""

import io
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from raysleep.data.splits import Split, stage_counts
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.evaluation import people
from raysleep.evaluation.arms import Arm, Fitted, Source
from raysleep.evaluation.efficiency import label_efficiency
from raysleep.evaluation.epochs import Epochs
from raysleep.evaluation.fitting import best_device
from raysleep.evaluation.latent import SAMPLE, check_maps, describe_latent
from raysleep.evaluation.plots import evaluation_pictures
from raysleep.evaluation.protocols import Protocol
from raysleep.evaluation.result import Evaluation, Scores, compare_scores
from raysleep.evaluation.stager import ModelCard, Stager
from raysleep.files import Location
from raysleep.plurals import counted
from raysleep.stages import ALL_STAGES, STAGES
from raysleep.training.assembly import build_encoder
from raysleep.training.local import pretrain_locally
from raysleep.training.pretrained import Pretrained


@dataclass(frozen=True)
class Design:
    protocols: dict[str, Protocol] = field(default_factory=lambda: {"logistic": Protocol()})
    stages: tuple[int, ...] = ALL_STAGES
    control: Pretrained | None = None
    folds: int | None = None
    pretrain_per_fold: bool = False
    external: Store | None = None
    other_people: bool = False
    split_seed: int | None = None
    seed: int = 0
    label_people: tuple[int, ...] = ()
    label_samples: tuple[float, ...] = ()
    draws: int = 3
    maps: tuple[str, ...] = ("pca",)
    latent_sample: int = SAMPLE


class Study:
    """Making one checks the design. `run` does the work."""

    def __init__(self, pretrained: Pretrained, store: Store, design: Design) -> None:
        self.pretrained, self.store, self.design = pretrained, store, design
        self.protocol = next(iter(design.protocols.values()))
        self.models = [pretrained, *([design.control] if design.control else [])]
        check_maps(design.maps)
        self._check_channels()
        self.splits = self._choose_people()
        self.simulated = any(m.card.simulated and m.card.seen for m in self.models) or any(
            s.manifest.simulated for s in (store, design.external) if s
        )

    def _check_channels(self) -> None:
        for store in filter(None, (self.store, self.design.external)):
            for card in (model.card for model in self.models):
                if len(card.channels) != len(store.manifest.channels):
                    raise UserError(
                        f"The encoder takes the channels {', '.join(card.channels)}, and "
                        f"{store.location} has {', '.join(store.manifest.channels)}. "
                        "Ingest as many."
                    )

    def _choose_people(self) -> list[Split]:
        design, store, by_name = self.design, self.store, not self.design.other_people
        if design.pretrain_per_fold and not design.folds:
            raise UserError("--pretrain-per-fold needs --folds K.")
        cards = [] if design.pretrain_per_fold else [model.card for model in self.models]
        known = {p for card in cards for p in people.known_people(store, card.seen, by_name)}
        if design.folds:
            splits = people.cross_validation(store, design.folds, design.split_seed)
            people.refuse_known(
                known, [p for s in splits for p in s.test], "Add --pretrain-per-fold."
            )
        else:
            splits = [people.holdout(store, self.pretrained.card, known, design.split_seed)]
        if external := design.external:
            fitted = {p: [e.digest for e in store.recordings([p])] for p in store.subjects}
            learned: list[people.Seen] = [fitted, *(card.seen for card in cards)]
            for seen in learned:
                overlap = people.known_people(external, seen, by_name)
                people.refuse_known(overlap, external.subjects, "Give --test-data other people.")
        return splits

    def run(self, folder: Location, source: str, tell: Callable[[str], None] = print) -> Evaluation:
        design = self.design
        found: dict[str, dict[str, dict[str, np.ndarray]]] = defaultdict(lambda: defaultdict(dict))
        members: dict[str, list[Fitted]] = defaultdict(list)
        for number, split in enumerate(self.splits):
            if number == 0 or design.pretrain_per_fold:
                arms = self._arms(split, tell)
            if number == 0:
                first_arms = arms
            for name, arm in arms.items():
                tell(f"Fitting {name}" + (f", fold {number + 1}" if design.folds else ""))
                members[name].append(fitted := arm.fit(split, design.seed))
                for part in ("test",) if design.folds else ("validation", "test"):
                    found[part][name] |= fitted.confusions(getattr(split, part))
        predictions = [
            ("test", *f.predict(s.test)) for f, s in zip(members["model"], self.splits, strict=True)
        ]
        for name, fitted_arms in members.items() if design.external else ():
            table, votes = self._vote(fitted_arms)
            found["external"][name] = table.confusions(votes.argmax(axis=1))
            predictions += [("external", table, votes)] * (name == "model")
        parts = {
            part: {name: Scores.of(matrices) for name, matrices in by_arm.items()}
            for part, by_arm in found.items()
            if by_arm["model"]
        }
        tested = predictions[0][1]
        few = design.label_people or design.label_samples
        grid = (design.label_people or (None,), design.label_samples or (1.0,), design.draws)
        evaluation = Evaluation(
            id=uuid.uuid4().hex,
            source=source,
            protocols={name: p.model_dump(mode="json") for name, p in design.protocols.items()},
            store=str(self.store.location),
            fingerprint=self.store.manifest.fingerprint,
            simulated=self.simulated,
            stages=tuple(STAGES[code] for code in design.stages),
            splits=tuple(self.splits),
            parts=parts,
            comparisons={
                part: {
                    n: compare_scores([by_arm["model"]], [s])
                    for n, s in by_arm.items()
                    if n != "model"
                }
                for part, by_arm in parts.items()
            },
            missing_stages=self._missing(parts),
            latent=describe_latent(
                tested.values[tested.scored],
                tested.stage[tested.scored],
                design.maps,
                design.latent_sample,
            ),
            label_efficiency=list(label_efficiency(first_arms, self.splits[0], *grid))
            if few
            else [],
        )
        self._stager(members["model"], evaluation).save(folder / "model")
        _save_predictions(folder, predictions)
        for name, figure in evaluation_pictures(evaluation, folder):
            (folder / f"{name}.png").write(figure.png())
        evaluation.save(folder)  # Last, so that its presence says that the rest is there.
        return evaluation

    def _arms(self, split: Split, tell: Callable[[str], None]) -> dict[str, Arm]:
        design, store, channels = self.design, self.store, len(self.store.manifest.channels)

        def source(model: Pretrained, trained: bool = True) -> Source:
            recipe, encoder = model.card.recipe, model.encoder
            if not trained:
                encoder = build_encoder(recipe, channels)
            elif design.pretrain_per_fold:
                people = counted(len(split.train), "person")
                tell(f"Pretraining on {people} for {counted(recipe.steps, 'step')}")
                encoder = pretrain_locally(recipe, store, split.train, best_device())
            return Source(store, design.stages, encoder.to(best_device()), recipe.normalisation)

        sources = {trained: source(self.pretrained, trained) for trained in (True, False)}
        names = ["model", *list(design.protocols)[1:]]
        arms = {
            n: Arm(sources[p.pretrained], p)
            for n, p in zip(names, design.protocols.values(), strict=True)
        }
        if design.control:
            arms["control"] = Arm(source(design.control), self.protocol)
        plain = Protocol(class_weights=self.protocol.class_weights)
        untrained = Arm(sources[False], self.protocol)
        return {
            **arms,
            "untrained": untrained,
            "band_power": Arm(Source(store, design.stages), plain),
        }

    def _vote(self, members: Sequence[Fitted]) -> tuple[Epochs, np.ndarray]:
        """The folds' mean probabilities on the other dataset."""
        external = self.design.external or self.store
        sources = {
            m.source: Source(external, m.source.stages, m.source.encoder, m.source.normalisation)
            for m in members
        }
        staged = [
            member.on(sources[member.source]).predict(external.subjects) for member in members
        ]
        return staged[0][0], np.mean([votes for _, votes in staged], axis=0)

    def _missing(self, parts: dict[str, dict[str, Scores]]) -> dict[str, list[str]]:
        trained = [stage_counts(self.store, split.train) for split in self.splits]
        present = {
            "train": {name for name in STAGES if all(counts[name] for counts in trained)},
            **{
                part: set(parts[part]["model"].stages) if part in parts else set()
                for part in {*parts, "test"}
            },
        }
        wanted = [STAGES[code] for code in self.design.stages]
        missing = {
            part: [name for name in wanted if name not in has]
            for part, has in sorted(present.items())
        }
        return {part: names for part, names in missing.items() if names}

    def _stager(self, members: Sequence[Fitted], evaluation: Evaluation) -> Stager:
        manifest, card = self.store.manifest, self.pretrained.card
        # An encoder that was trained here has seen these people too.
        if self.design.pretrain_per_fold or self.protocol.encoder != "frozen":
            trained = self.store.recordings({p for split in self.splits for p in split.train})
            seen = {
                e.subject: tuple(r.digest for r in trained if r.subject == e.subject)
                for e in trained
            }
            card = card.model_copy(update={"seen": {**card.seen, **seen}})
        described = ModelCard(
            encoder=card,
            protocol=self.protocol,
            channels=manifest.channels,
            preprocessing=manifest.preprocessing,
            stages=evaluation.stages,
            simulated=self.simulated,
        )
        encoders = [
            member.source.encoder for member in members if member.source.encoder is not None
        ]
        return Stager(described, encoders, [member.head for member in members])


def _save_predictions(
    folder: Location, predictions: Sequence[tuple[str, Epochs, np.ndarray]]
) -> None:
    tables = [
        pl.DataFrame(
            {
                "part": [part] * len(votes),
                "subject": table.subject.tolist(),
                "recording": table.recording.tolist(),
                "epoch": table.epoch,
                "stage": table.stage.astype(np.int8),
                "predicted": votes.argmax(axis=1).astype(np.int8),
            }
        )
        for part, table, votes in predictions
    ]
    content = io.BytesIO()
    pl.concat(tables).write_parquet(content, metadata={"raysleep-predictions": "1"})
    (folder / "predictions.parquet").write(content.getvalue())
