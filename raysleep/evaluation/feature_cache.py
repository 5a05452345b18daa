"""The features of a store's nights, each computed once however many conditions read it.

Nights come from `store.nights` alone, so a subclass of `Store` may fetch them from anywhere.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import psutil

from raysleep.data.manifest import Recording
from raysleep.data.store import Night, Store
from raysleep.data.thinning import NightSample
from raysleep.errors import UserError
from raysleep.heads.features import Feature, Signal
from raysleep.heads.table import VALUES, FeatureTable
from raysleep.stages import EPOCH_SAMPLES

FLOAT_BYTES = 4


class FeatureCache:
    """Holds a sample of the nights for fitting, and streams whole nights for testing.

    Args:
        store: Where the nights come from.
        stages: The codes of the stages to tell apart. Any other counts as unscored.
        sample: The epochs that are held. Default: all of them.
    """

    def __init__(
        self, store: Store, stages: Sequence[int], sample: NightSample | None = None
    ) -> None:
        self.store, self.stages, self.sample = store, stages, sample or NightSample()
        self._held: dict[Feature, dict[str, list[FeatureTable]]] = defaultdict(dict)

    def hold(self, features: Iterable[Feature], subjects: Sequence[str]) -> None:
        """Compute what is missing of these features for these subjects, reading each night once."""
        distinct = list(dict.fromkeys(features))
        for feature in distinct:
            if isinstance(feature, Signal):
                self._check_room(set(subjects) - self._held[feature].keys())
        for subject in subjects:
            tables: dict[Feature, list[FeatureTable]]
            tables = {feature: [] for feature in distinct if subject not in self._held[feature]}
            is_sampled = any(map(self.sample.size, self.store.recordings([subject])))
            for night in self.store.nights([subject] if tables and is_sampled else []):
                if len(rows := self.sample.rows(night)):
                    for feature in tables:
                        tables[feature].append(self._table(feature, night, rows))
            for feature in tables:
                self._held[feature][subject] = tables[feature]

    def table(self, feature: Feature, subjects: Sequence[str]) -> FeatureTable:
        """One feature of these subjects' part of the sample."""
        self.hold([feature], subjects)
        return FeatureTable.join([t for subject in subjects for t in self._held[feature][subject]])

    def forget(self, feature: Feature) -> None:
        self._held.pop(feature, None)

    def stream(
        self, features: Iterable[Feature], subjects: Sequence[str]
    ) -> Iterator[tuple[Recording, dict[Feature, FeatureTable]]]:
        """Each feature of every whole night. Nothing is kept, and nothing held is read again."""
        distinct = list(dict.fromkeys(features))
        for subject in subjects:
            held = [feature for feature in distinct if self._holds_all(feature, subject)]
            missing = [feature for feature in distinct if feature not in held]
            nights = iter(self.store.nights([subject] if missing else []))
            for place, entry in enumerate(self.store.recordings([subject])):
                tables = {feature: self._held[feature][subject][place] for feature in held}
                if missing:
                    night = next(nights)
                    tables |= {feature: self._table(feature, night) for feature in missing}
                yield entry, tables

    def _table(
        self, feature: Feature, night: Night, rows: np.ndarray | None = None
    ) -> FeatureTable:
        return FeatureTable.of(night, {VALUES: feature}, self.stages, rows)

    def _holds_all(self, feature: Feature, subject: str) -> bool:
        entries = self.store.recordings([subject])
        is_whole = all(self.sample.size(entry) == entry.epochs for entry in entries)
        return is_whole and subject in self._held.get(feature, ())

    def _check_room(self, subjects: Iterable[str]) -> None:
        """Refuse to hold signals that would not fit in memory, night by night and joined."""
        epochs = sum(map(self.sample.size, self.store.recordings(subjects)))
        needed = 2 * epochs * len(self.store.manifest.channels) * EPOCH_SAMPLES * FLOAT_BYTES
        if needed > psutil.virtual_memory().available:
            raise UserError(
                f"Fine-tuning holds its signals in memory, and these need {needed / 1e9:.0f} GB. "
                "Use a frozen protocol, a lower `max_epochs` or a larger machine."
            )
