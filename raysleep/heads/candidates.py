"""The ways in which a stager of whole nights can be built."""

from typing import Any, Literal

from raysleep.settings import Positive, Settings

Features = Literal["band_power", "spectral", "embedding", "both", "ensemble", "fine_tuned"]
Context = Literal["none", "hmm", "smoothed", "smoothed_hmm", "network"]

ReadyUse = Literal["as_is", "averaged", "features"]
READY_USES: dict[ReadyUse, str] = {
    "as_is": "{} as it is",
    "averaged": "an average with {}",
    "features": "{} among the features",
}
OPTIONS: dict[str, dict[Any, str]] = {
    "features": {
        "band_power": "seven band powers",
        "spectral": "spectral features",
        "embedding": "the encoder's embedding",
        "both": "spectral features and the embedding",
        "ensemble": "spectral features and the embedding, over an ensemble of seeds",
        "fine_tuned": "spectral features and the fine-tuned embedding",
    },
    "context": {
        "none": "no context",
        "hmm": "a hidden Markov model",
        "smoothed": "smoothed neighbours",
        "smoothed_hmm": "smoothed neighbours and a hidden Markov model",
        "network": "a trained context head",
    },
    "either_polarity": {True: "either polarity", False: "the training data's polarity"},
    "amplitude": {False: "no absolute amplitude", True: "absolute amplitude"},
    "class_weights": {False: "no class weights", True: "class weights"},
    "penalty": {
        300.0: "strong regularisation",
        30.0: "medium regularisation",
        3.0: "weak regularisation",
        0.3: "very weak regularisation",
    },
}
"""For each part of a stager, its options in words, from the simplest to the most complex."""


class Candidate(Settings):
    """One way of building a stager. Only stagers of version 0.3 read the absolute amplitude."""

    features: Features = "spectral"
    context: Context = "smoothed_hmm"
    either_polarity: bool = False
    amplitude: bool = False
    class_weights: bool = True
    penalty: Positive = 30.0
    """The weight of half the squared coefficients against the summed loss: 1/C in scikit-learn."""

    ready: tuple[str, ReadyUse] | None = None
    """A ready-trained model's name, and how it is used."""

    @property
    def ready_use(self) -> ReadyUse | None:
        return self.ready[1] if self.ready else None

    @property
    def uses_encoder(self) -> bool:
        return self.features not in ("band_power", "spectral") and self.ready_use != "as_is"

    @property
    def is_smoothed(self) -> bool:
        return self.context in ("smoothed", "smoothed_hmm")

    @property
    def has_hmm(self) -> bool:
        return self.context in ("hmm", "smoothed_hmm")

    def changed(self, **parts: Any) -> "Candidate":
        return self.model_copy(update=parts)

    def inputs(self, encoders: int) -> list[tuple[str, ...]]:
        """The names of the features that each classifier reads. Their logits are averaged.

        In one classifier, the many spectral features would drown an embedding.

        Example:
            >>> Candidate(features="ensemble").inputs(encoders=2)
            [('spectral',), ('embedding0',), ('embedding1',)]
        """
        first, *others = {
            "band_power": ["band_power"],
            "spectral": ["spectral"],
            "embedding": ["embedding0"],
            "both": ["spectral", "embedding0"],
            "ensemble": ["spectral", *(f"embedding{number}" for number in range(encoders))],
            "fine_tuned": ["spectral", "fine_tuned"],
        }[self.features]
        extra = ["ready"] if self.ready_use == "features" else []
        return [(first, *extra), *((name,) for name in others)]

    def describe(self) -> str:
        """Its parts in words.

        Example:
            >>> Candidate(context="smoothed", class_weights=False).describe()
            'spectral features; smoothed neighbours; medium regularisation'
        """
        parts = ["ready"] if self.ready_use == "as_is" else [*OPTIONS, "ready"]
        values = {part: getattr(self, part) for part in parts}
        return "; ".join(option_name(part, value) for part, value in values.items() if value)


def option_name(part: str, value: Any) -> str:
    """One option for one part of a stager, in words."""
    if part == "ready":
        return READY_USES[value[1]].format(value[0]) if value else "no ready-trained model"
    return OPTIONS[part].get(value, f"a penalty of {value}")


DEFAULT = Candidate(either_polarity=True)
"""Where the choice starts."""


def mirrored(name: str) -> str:
    """The name of an embedding of the signal with its polarity reversed."""
    return f"{name}_mirrored"


def is_embedding(name: str) -> bool:
    """Whether a feature comes from an encoder."""
    return name.startswith(("embedding", "fine_tuned"))
