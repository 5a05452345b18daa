"""`fit`: the best stager that a store's labels support."""

from collections.abc import Collection, Sequence
from numbers import Integral

import torch

from raysleep.data.combined import Stores, open_stores
from raysleep.data.provenance import NAMESAKES
from raysleep.data.splits import stage_counts
from raysleep.data.store import Store
from raysleep.encoders.ready import load_ready
from raysleep.errors import UserError
from raysleep.io.locations import Location, Where, all_or_nothing, check_output_folder
from raysleep.models.loading import encoder_of
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay
from raysleep.results.workspace import Workspace, claim
from raysleep.runtime.planning import own_device
from raysleep.stages import STAGES, parse_stages
from raysleep.staging.budgets import FULL, QUICK
from raysleep.staging.building import StagerBuilder, save_stager
from raysleep.staging.fine_tuning import is_small
from raysleep.staging.pretraining import pretrain_briefly
from raysleep.staging.report import FILE
from raysleep.staging.result import FittedStager
from raysleep.tracking.model_uris import ModelLike, open_model
from raysleep.training.pretrained import Pretrained

FEWEST_LABELS = 20
MAX_SEED = 2**63 - 1


@preserved_process_state()
def fit(
    data: Stores | None = None,
    out: Where | None = None,
    *,
    encoder: ModelLike | None = None,
    ready: str | Sequence[str] | None = None,
    quick: bool = False,
    seed: int = 0,
    stages: str | list[str] | None = None,
    workspace: Where | None = None,
    force: bool = False,
    other_people: bool = False,
    gpus_per_worker: float | None = None,
) -> FittedStager:
    """Build the best stager that a store's labels support. This starts no Ray.

    Every scored subject is learned from, and one is enough. Features, context, class weights and
    regularisation are chosen by cross-validation over the subjects, or over blocks of the night if
    there is only one. The score comes from a further cross-validation around that whole choice.
    It leaves out every subject whose labels the encoder has seen.

    Args:
        data: Learn from this store, or from several combined. Default: `RAYSLEEP_DATA`.
        out: Write the stager to this new or empty folder. Default: a new one in the workspace.
        encoder: Use this model's encoder. Default: a small one, pretrained briefly on all the
            store's nights, scored or not.
        ready: Compare with this ready-trained model, such as `gssc`, and let the stager use it.
        quick: Pretrain for less time, learn from at most about 24,000 epochs, and leave out the
            trained context head and fine-tuning.
        seed: Use this seed for pretraining, the folds and the sampling of a large store.
        stages: Learn only these sleep stages, as in `W,N3`. Default: all five. In Python, a list
            will do.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        force: Replace the stager in the folder, if there is one.
        other_people: Treat subjects as unseen even if the encoder saw others of the same names.
        gpus_per_worker: Compute on the CPU if this is 0, and on a GPU if it is 1. Default: a GPU if
            there is one.

    Returns:
        The model's folder, its cross-validated scores, and what each of its parts contributes.

    Raises:
        UserError: The store has too few labels, the encoder does not suit it, or `out` is in use.

    Example:
        >>> import raysleep
        >>> stager = raysleep.fit("store", "stager", quick=True)  # doctest: +SKIP
        >>> hypnogram = raysleep.predict(stager, "night.edf")  # doctest: +SKIP
    """
    codes, budget = parse_stages(stages), QUICK if quick else FULL
    if not (isinstance(seed, Integral) and 0 <= seed <= MAX_SEED):
        raise UserError(f"'seed' is {seed!r:.60}: it should be a whole number from 0 to 2⁶³ − 1.")
    if out is not None:
        in_use = "holds a model. Choose another folder, or add --force to replace it."
        check_output_folder(Location.of(out), _holds_stager, force, in_use)
    with ProgressDisplay() as progress:
        store = open_stores(data, note=progress.note)
        _check_labels(store, store.subjects, codes)
        others = load_ready(ready)
        device = own_device(gpus_per_worker, progress.note)
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # On shared cores, a small network's threads wait for each other.
        if encoder is None:
            pretrained = pretrain_briefly(store, quick, int(seed), device, progress)
        else:
            pretrained = _load_encoder(encoder, workspace, store, progress)
            pretrained.encoder.to(device)
        if others or not is_small(pretrained.encoder, len(store.manifest.channels)):
            torch.set_num_threads(threads)
        by_name = not other_people
        builder = StagerBuilder(
            store, [pretrained], codes, budget, int(seed), progress, by_name, others
        )
        _check_labels(store, set(store.subjects) - builder.known, codes)
        stager, report = builder.build(store.subjects)
    if out is None:
        folder = claim(Workspace.find(workspace).location / "stagers", None, "fit")
    else:
        folder = Location.of(out)
    with all_or_nothing(folder):
        save_stager(stager, report, folder)
    return FittedStager(folder, report)


def _holds_stager(names: set[str]) -> bool:
    return FILE in names or names == {"model"}


def _check_labels(store: Store, judges: Collection[str], stages: tuple[int, ...]) -> None:
    """Refuse a store in which the subjects who can be scored have too few labels."""
    counts = stage_counts(store, judges)
    found = {STAGES[code]: counts[STAGES[code]] for code in stages if counts[STAGES[code]]}
    if len(found) >= 2 and sum(found.values()) >= FEWEST_LABELS:
        return
    if known := len(store.subjects) - len(judges):
        raise UserError(
            f"The encoder was trained on the labels of {known} of the {len(store.subjects)} "
            f"subjects in {store.location}, which leaves too few to give the stager an honest "
            f"score. Add new subjects, or use an encoder that has seen no labels. {NAMESAKES}"
        )
    listed = ", ".join(f"{stage} {count}" for stage, count in found.items()) or "none"
    raise UserError(
        f"Too few scored epochs in {store.location}: {listed}. A stager needs at least "
        f"{FEWEST_LABELS}, of two stages or more. Ingest a night with its hypnogram."
    )


def _load_encoder(
    model: ModelLike, workspace: Where | None, store: Store, progress: ProgressDisplay
) -> Pretrained:
    pretrained = encoder_of(open_model(model, workspace))
    ours, theirs = store.manifest.channels, pretrained.card.channels
    store.check_channels(theirs, "The encoder")
    if theirs and ours != theirs:
        progress.note(
            f"The encoder takes the channels {', '.join(theirs)}, and {store.location} has "
            f"{', '.join(ours)}. They are matched by position."
        )
    return pretrained
