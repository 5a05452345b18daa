"""Reading saved models from their folders: stagers of either kind, and bare encoders."""

from collections.abc import Callable
from contextlib import suppress

from raysleep.data.provenance import joined
from raysleep.data.splits import Split
from raysleep.errors import UserError, unknown
from raysleep.io.documents import checked, read_document
from raysleep.io.locations import Location, Where
from raysleep.models.epoch_stager import EpochCard, EpochStager
from raysleep.models.night_stager import NightCard, NightStager
from raysleep.models.stager import Stager, StagerCard
from raysleep.settings import validate
from raysleep.training.pretrained import Pretrained
from raysleep.training.weights import read_card, read_weights

KINDS: dict[str, tuple[type[StagerCard], Callable[..., Stager]]] = {
    "epoch": (EpochCard, EpochStager.untrained),
    "night": (NightCard, NightStager.untrained),
}
"""Each saved kind's card, and what makes a stager of the shape that a card and weights describe."""
MODEL_FOLDERS = ("model", "data/model", "model/data/model")
"""Where the folder of an evaluation, an MLflow model and an MLflow run keep `model.json`."""


def load_model(where: Where | Location) -> Stager | Pretrained:
    """A stager if the folder holds one, else a bare encoder: on the CPU, in evaluation mode."""
    folder = Location.of(where)
    if (
        not folder.is_folder()
        and folder.exists()
        and folder.name.startswith(("model.", "encoder."))
    ):
        folder = folder.parent
    if folder.is_folder():
        for place in (folder, *(folder / inner for inner in MODEL_FOLDERS)):
            if (place / "model.json").exists():
                return _read_stager(place)
        if (folder / "encoder.json").exists():
            return Pretrained.load(folder)
    cause = "holds no model.json or encoder.json" if folder.exists() else "does not exist"
    raise UserError(f"Unknown model: {where} {cause}. Give its folder, or models:/NAME@champion.")


def load_stager(where: Where | Location) -> Stager:
    """Load a model that can stage a night. A bare encoder raises a UserError."""
    return as_stager(load_model(where), where)


def as_stager(model: Stager | Pretrained, name: object) -> Stager:
    if isinstance(model, Pretrained):
        raise UserError(
            f"{name} is an encoder without a head, so it cannot stage. "
            "`raysleep fit --encoder` builds a stager on it."
        )
    return model


def encoder_of(model: Stager | Pretrained) -> Pretrained:
    """A model's encoder with its card. An ensemble gives its first encoder."""
    if isinstance(model, Pretrained):
        return model
    if (ready := model.card.encoder.recipe.ready) and not model.encoders[0].dim:
        raise UserError(
            f"{ready.name} has probabilities, but no embedding. Use it with `raysleep predict`, "
            "`raysleep score` or `raysleep fit --ready`."
        )
    return Pretrained(model.encoders[0], model.card.encoder)


def read_stager_card(folder: Location) -> StagerCard:
    """The `model.json` in `folder`, of any version."""
    body = read_card(folder, "model")
    is_current = "kind" in body
    # Version 1 held only an evaluation's models, and version 2 only stagers with a candidate.
    kind = str(body.setdefault("kind", "night" if "candidate" in body else "epoch"))
    if kind not in KINDS:
        raise UserError(f"{folder / 'model.json'} is damaged: {unknown('kind', kind, KINDS)}")
    card = checked(KINDS[kind][0], body, folder / "model.json")
    return card if is_current else _with_provenance(card, folder.parent)


def _read_stager(folder: Location) -> Stager:
    weights, card = read_weights(folder, "model", "model")[0], read_stager_card(folder)
    try:
        stager = KINDS[card.kind][1](card, weights)
        stager.load_state_dict(weights)
    except (UserError, RuntimeError, KeyError) as error:
        raise UserError(f"Cannot load the model in {folder}: {error}") from None
    return stager.eval()


def _with_provenance(card: StagerCard, results: Location) -> StagerCard:
    """Versions 1 and 2 do not say whose labels a model saw, so its recorded split stands in.

    That is in the results beside the model, or else it is the split of the model's encoder.
    """
    encoder = card.encoder
    names = encoder.split.unsealed if encoder.split else tuple(encoder.seen)
    with suppress(UserError, KeyError, TypeError):  # The model may have been moved by itself.
        if isinstance(card, NightCard):
            names = read_document(results / "stager.json", "stager")["subjects"]
        else:
            splits = read_document(results / "evaluation.json", "evaluation")["splits"]
            names = tuple(name for split in splits for name in validate(Split, split).unsealed)
    labelled = {name: encoder.seen.get(name, ()) for name in names}
    if isinstance(card, EpochCard) and card.protocol.encoder != "frozen":
        encoder = encoder.model_copy(update={"labels_seen": joined(encoder.seen, labelled)})
    elif encoder.recipe.is_supervised:
        encoder = encoder.model_copy(update={"labels_seen": encoder.seen})
    provenance = encoder.extended(seen=labelled, labels_seen=labelled)
    return card.model_copy(update={"encoder": encoder, **provenance})
