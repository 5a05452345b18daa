"""`score`: how well a finished model agrees with a store's scorers."""

from raysleep.data.combined import Stores, open_stores
from raysleep.data.provenance import NAMESAKES, choice_cautions, known_subjects
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.io.locations import Location, Where, all_or_nothing, check_output_folder
from raysleep.models.loading import as_stager
from raysleep.models.ready_stager import cohort_cautions
from raysleep.models.staged_night import model_cautions
from raysleep.models.stager import Stager
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay
from raysleep.results.workspace import Workspace, claim
from raysleep.scorecard.nights import NightPair
from raysleep.scorecard.report import PAGE, write_scorecard
from raysleep.scorecard.result import Scorecard
from raysleep.stages import UNSCORED
from raysleep.tracking.model_uris import ModelLike, model_address, open_model
from raysleep.wording import counted


@preserved_process_state()
def score(
    model: ModelLike,
    data: Stores | None = None,
    out: Where | None = None,
    *,
    workspace: Where | None = None,
    force: bool = False,
    other_people: bool = False,
) -> Scorecard:
    """Measure how well a finished model agrees with a store's scorers. This starts no Ray.

    Nothing is trained: each scored night is staged as `predict` would stage it. Subjects whose
    labels the model has seen are left out, and named.

    Args:
        model: Name the model by its folder, by an MLflow URI such as `models:/raysleep@champion`,
            or as a ready-trained one such as `ready:gssc`. In Python, it may be the result of
            `fit`, `run_search` or `evaluate`.
        data: Compare with the scorers of this store, or of several. Default: `RAYSLEEP_DATA`.
        out: Write the tables and the page to this new or empty folder. Default: a new one in the
            workspace.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        force: Replace the scores in the folder, if there are any.
        other_people: Treat subjects as unseen even if the model saw others of the same names.

    Returns:
        The agreement overall, by stage and by night, and that of the sleep statistics.

    Raises:
        UserError: The model does not suit the store, no scored subject is new to it, or `out` is
            in use.

    Example:
        >>> import raysleep
        >>> raysleep.score("my-stager", "store", "agreement").nights  # doctest: +SKIP
    """
    if out is not None:
        in_use = "holds scores. Choose another folder, or add --force."
        check_output_folder(Location.of(out), {PAGE, "nights.csv"}.issubset, force, in_use)
    stager = as_stager(open_model(model, workspace), model_address(model))
    by_name = not other_people
    with ProgressDisplay() as progress:
        store = open_stores(data, note=progress.note)
        store.check_channels(stager.card.channels, "The model")
        known = known_subjects(store, stager.card.labels_seen, by_name)
        judges = _judges(store, known)
        count = len(store.recordings(judges))
        nights = progress.track("Staging the nights", store.nights(judges), count, "nights")
        pairs = [
            NightPair.of(stager, n, store.manifest) for n in nights if (n.stage != UNSCORED).any()
        ]
    compared = tuple(pair for pair in pairs if pair.compared.any())
    if not compared:
        raise UserError(f"No scored epoch in {store.location} looks like EEG, so none was staged.")
    cautions = [
        *model_cautions(stager, store.manifest.channels),
        *choice_cautions(stager.card, store, judges, by_name),
        *cohort_cautions(stager.card.ready_models, store),
        *_store_cautions(stager, store, known_subjects(store, stager.card.seen, by_name) - known),
        *(
            f"{p.recording} has no scored EEG, and is left out."
            for p in pairs
            if not p.compared.any()
        ),
    ]
    if out is None:
        out = claim(Workspace.find(workspace).location / "scores", None, "score").uri
    card = Scorecard(
        Location.of(out),
        compared,
        stager.known_stages,
        tuple(store.scored_subjects(known)),
        tuple(cautions),
        store.manifest.simulated,
    )
    with all_or_nothing(card.folder):
        write_scorecard(card, model_address(model), str(store.location))
    return card


def _judges(store: Store, known: set[str]) -> list[str]:
    scored = store.scored_subjects()
    if not scored:
        raise UserError(f"{store.location} has no scored epoch. Ingest nights with hypnograms.")
    if known.issuperset(scored):
        raise UserError(
            f"The model has seen the labels of every scored subject in {store.location}, so a "
            f"score would flatter it. Give --data other subjects. {NAMESAKES}"
        )
    return [subject for subject in scored if subject not in known]


def _store_cautions(stager: Stager, store: Store, unlabelled: set[str]) -> list[str]:
    cautions = []
    if seen := store.scored_subjects(unlabelled):
        cautions.append(
            f"The model's encoder has seen the signals of {counted(len(seen), 'subject')} in this "
            "score, though not their labels."
        )
    if store.manifest.preprocessing.trim_wake is not None:
        cautions.append(
            "The store's wake was trimmed by its hypnograms. That sets each night's latency and "
            "efficiency, and spares the model the hours of wake that `predict` would give it."
        )
    band = store.manifest.preprocessing.band
    if band and band != stager.card.preprocessing.band:
        cautions.append(
            f"The store was filtered to {band[0]:g} to {band[1]:g} Hz, unlike the model's training "
            "data. The model may do better on the recordings themselves."
        )
    return cautions
