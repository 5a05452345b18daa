"""Ready-trained models: finding one by name, feeding it, and knowing it again later."""

import copy
import hashlib
import warnings
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from importlib import metadata
from pathlib import Path

import numpy as np
import torch
from scipy.signal import resample_poly
from torch import Tensor, nn

from raysleep.components import Registry
from raysleep.encoders.ready.adapters import CBraMod, Gssc, Yasa
from raysleep.encoders.ready.contract import ReadyModel
from raysleep.errors import StagingWarning, UserError
from raysleep.settings import Settings
from raysleep.stages import SAMPLE_RATE, STAGES

PREFIX = "ready:"
MODELS: Registry[ReadyModel] = Registry(
    "ready-trained model", ReadyModel, {"gssc": Gssc, "yasa": Yasa, "cbramod": CBraMod}
)
BATCH = 32
MICROVOLTS, USUAL_MICROVOLTS = (2, 500), 25
"""The interquartile range of EEG in µV lies within the first. Any other is scaled to the second."""


class ReadyRecord(Settings):
    """All that a saved model keeps of a ready-trained one."""

    name: str
    package: str | None
    version: str | None
    checksum: str
    """SHA-256 of the files of its weights."""
    trained_on: tuple[str, ...]


class ReadyEncoder(nn.Module):
    """A ready-trained model on the first channel of a night. Its weights are no part of its state.

    Args:
        name: `gssc`, `yasa`, `cbramod:FOLDER` or `package.module:Class`, with or without `ready:`.
    """

    def __init__(self, name: str) -> None:
        super().__init__()
        checksum, version = hashlib.sha256(), None
        try:
            name, model = _load(name.removeprefix(PREFIX))
            for file in model.files():
                checksum.update(Path(file).read_bytes())
        except OSError as error:
            raise UserError(f"The weights of {name} cannot be read: {error}") from None
        if isinstance(model, nn.Module):  # Its weights would be saved with ours.
            raise UserError(f"{PREFIX}{name} must hold its network as an attribute, not be one.")
        self.model = model
        self.dim, self.has_stages = self.model.dim, type(self.model).stage is not ReadyModel.stage
        if not (self.dim or self.has_stages):
            raise UserError(f"{PREFIX}{name} needs a method `stage`, or `embed` and its `dim`.")
        with suppress(metadata.PackageNotFoundError):
            version = metadata.version(self.model.package) if self.model.package else None
        self.record = ReadyRecord(
            name=PREFIX + name,
            package=self.model.package,
            version=version,
            checksum=checksum.hexdigest(),
            trained_on=self.model.trained_on,
        )
        for network in self._networks():
            network.eval()

    @classmethod
    def recorded(cls, record: ReadyRecord) -> "ReadyEncoder":
        """The very model that a saved one was built on, or a UserError that explains its loss."""
        built_on = f"It was built on {record.name}"
        if record.version:
            built_on += f", of {record.package}=={record.version}"
        try:
            found = cls(record.name)
        except UserError as error:
            raise UserError(f"{built_on}. {error}") from None
        if found.record.checksum != record.checksum:
            raise UserError(f"{built_on}, whose weights have changed. Restore them, or fit anew.")
        if found.record.version != record.version:
            caution = f"{built_on}. With version {found.record.version}, its stages may differ."
            warnings.warn(caution, StagingWarning, stacklevel=2)
        return found

    def untrained(self) -> "ReadyEncoder":
        """A copy whose networks have random weights, from torch's global generator."""
        fresh = copy.deepcopy(self)
        if not fresh._networks():
            raise UserError(
                f"{self.record.name} has no torch network among its attributes, so it has no "
                "untrained baseline. Use it with `raysleep fit --encoder`."
            )
        for layer in (layer for network in fresh._networks() for layer in network.modules()):
            for reset in ("reset_parameters", "_reset_parameters"):
                getattr(layer, reset, lambda: None)()
        return fresh

    def forward(self, signal: Tensor) -> Tensor:
        """A night's consecutive, unscaled `(epochs, channels, 3000)` to `(epochs, dim)`."""
        return torch.from_numpy(self._embed(self._prepared(signal.cpu().numpy())))

    def read(self, signal: np.ndarray) -> np.ndarray:
        """The same to `(epochs, 5 + dim)`: probabilities, equal if it has none, and embedding."""
        epochs = self._prepared(signal)
        embeddings, weights = self._embed(epochs), np.ones((len(epochs), len(STAGES)), np.float32)
        if self.has_stages:
            with torch.no_grad():
                weights = self._checked(
                    "stage", self.model.stage(epochs, embeddings), weights.shape
                )
            if (weights < 0).any() or not np.allclose(weights.sum(axis=1), 1, atol=0.01):
                raise UserError(f"`stage` of {self.record.name} must give probabilities.")
        return np.hstack([weights / weights.sum(axis=1, keepdims=True), embeddings])

    def cautions(self, spread: float) -> list[str]:
        """What to beware of in a night whose first channel has this interquartile range."""
        if self.model.scaling != "microvolts" or MICROVOLTS[0] <= spread <= MICROVOLTS[1]:
            return []
        return [
            f"{self.record.name} needs µV, and an interquartile range of {spread:.3g} cannot be "
            f"that. It was taken to be {USUAL_MICROVOLTS} µV."
        ]

    def _prepared(self, signal: np.ndarray) -> np.ndarray:
        from mne.filter import filter_data  # The filter that such models' authors use.

        samples, model = signal[:, 0].ravel().astype(np.float64), self.model
        spread = np.ptp(np.percentile(samples[::7], [25, 75]))
        if spread and self.cautions(spread):
            samples *= USUAL_MICROVOLTS / spread
        if model.band:
            low, high = model.band
            below_nyquist = high if high < SAMPLE_RATE / 2 else None
            samples = filter_data(samples, SAMPLE_RATE, low, below_nyquist, verbose="error")
        ratio = Fraction(model.sample_rate / SAMPLE_RATE).limit_denominator(3000)
        samples = resample_poly(samples, ratio.numerator, ratio.denominator, padtype="mean")
        if model.scaling == "standard":
            samples = (samples - samples.mean()) / (samples.std() or 1)
        return samples.reshape(len(signal), -1).astype(np.float32)

    @torch.no_grad()
    def _embed(self, epochs: np.ndarray) -> np.ndarray:
        if not self.dim:
            return np.empty((len(epochs), 0), np.float32)
        batches = np.split(epochs, range(BATCH, len(epochs), BATCH))
        return np.concatenate(
            [self._checked("embed", self.model.embed(one), (len(one), self.dim)) for one in batches]
        )

    def _checked(self, method: str, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(values, np.float32)
        if values.shape != shape or not np.isfinite(values).all():
            raise UserError(
                f"`{method}` of {self.record.name} must give finite numbers in the shape {shape}. "
                f"It gave {values.shape}."
            )
        return values

    def _networks(self) -> list[nn.Module]:
        return [value for value in vars(self.model).values() if isinstance(value, nn.Module)]


def load_ready(names: str | Sequence[str] | None) -> list[ReadyEncoder]:
    """The models of `--ready`, each once."""
    models = map(ReadyEncoder, [names] if isinstance(names, str) else names or ())
    return list({model.record.name: model for model in models}.values())


def _load(name: str) -> tuple[str, ReadyModel]:
    """The model, and a name that finds it from any folder."""
    kind, _, folder = name.partition(":")
    if kind != "cbramod":
        return name, MODELS.find(name)()
    if not folder:
        raise UserError(f"Name the folder of CBraMod's weights too, as in {PREFIX}cbramod:FOLDER.")
    place = Path(folder).expanduser().absolute()
    return f"{kind}:{place}", CBraMod(place)
