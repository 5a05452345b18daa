"""Staging a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raysleep.errors import UserError
from raysleep.evaluation.stager import Stager
from raysleep.ingest.night import read_recording
from raysleep.stages import EPOCH_SECONDS, STAGES, UNSCORED, stage_name


@dataclass(frozen=True)
class Staging:
    probabilities: np.ndarray
    """A row for every 30 seconds from the recording's start. Flat epochs and gaps are NaN."""

    @property
    def stages(self) -> np.ndarray:
        return np.where(
            np.isnan(self.probabilities[:, 0]), UNSCORED, self.probabilities.argmax(axis=1)
        )

    def csv(self) -> bytes:
        rows = [["onset", "duration", "stage", *(f"p_{name}" for name in STAGES)]]
        for epoch, (stage, votes) in enumerate(zip(self.stages, self.probabilities, strict=True)):
            shares = ["" if stage == UNSCORED else f"{share:.6f}" for share in votes]
            rows.append(
                [str(epoch * EPOCH_SECONDS), str(EPOCH_SECONDS), stage_name(stage), *shares]
            )
        return "".join(",".join(row) + "\n" for row in rows).encode()


def stage_recording(stager: Stager, path: Path, channels: Sequence[str] = ()) -> Staging:
    """`channels` are the recording's names for the model's, in the same order."""
    card = stager.card
    if channels and len(channels) != len(card.channels):
        raise UserError(
            f"The model takes {len(card.channels)} channel(s), {', '.join(card.channels)}. "
            "Give --channel once for each."
        )
    night, slots = read_recording(path, channels or card.channels, card.preprocessing)
    votes = np.full((slots, len(STAGES)), np.nan, np.float32)
    if len(night.epoch):
        votes[night.epoch] = stager.stage(night)
    return Staging(votes)
