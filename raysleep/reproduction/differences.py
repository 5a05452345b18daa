"""Each way in which a run differs from the paper's experiment."""

from raysleep.data.manifest import Preprocessing
from raysleep.data.store import Store
from raysleep.reproduction.plan import Plan
from raysleep.reproduction.request import Request
from raysleep.reproduction.schema import PaperCohort
from raysleep.stages import ALL_STAGES, STAGES
from raysleep.wording import counted


def warnings(plan: Plan, request: Request) -> list[str]:
    """What makes this run's scores no match for the paper's at all."""
    found = []
    if plan.simulated:
        found.append("These nights are SIMULATED, so our scores say nothing about real EEG.")
    if request.quick:
        found.append(
            "This is a quick run: small networks, a few steps, one seed and at most four test "
            "subjects. It shows that the table runs, and its scores rank nothing."
        )
    return found


def differences(plan: Plan, cohort: PaperCohort | None, request: Request) -> list[str]:
    """Those that come from the store and the arguments, and then those of our protocol."""
    found = _of_store(plan.store, cohort) if cohort else []
    if plan.stages != ALL_STAGES:
        names = ", ".join(STAGES[code] for code in plan.stages)
        found.append(f"Only {names} are told apart. The paper has five stages.")
    if request.changes:
        changes = ", ".join(f"{key}={value}" for key, value in request.changes.items())
        found.append(f"This run changes the table with {changes}.")
    return [*found, *plan.table.differences]


def _of_store(store: Store, cohort: PaperCohort) -> list[str]:
    manifest = store.manifest
    found = [
        f"The paper's figures are for {cohort.title}. Ours are for {store.location}, with "
        f"{counted(len(store.subjects), 'subject')}."
    ]
    if cohort.channels and cohort.channels != len(manifest.channels):
        found.append(
            f"The paper reads {counted(cohort.channels, 'channel')}, and this store has "
            f"{len(manifest.channels)}."
        )
    if cohort.preprocessing:
        theirs, ours = _describe(cohort.preprocessing), _describe(manifest.preprocessing)
        if theirs != ours:
            found.append(f"The paper's signals are {theirs}. This store's are {ours}.")
    if len(found) > 1 and cohort.prepare:
        found.append(f"For the paper's data, run: {cohort.prepare}")
    return found


def _describe(preprocessing: Preprocessing) -> str:
    band, minutes = preprocessing.band, preprocessing.trim_wake
    filtered = f"filtered to {band[0]:g}–{band[1]:g} Hz" if band else "unfiltered"
    wake = "all wake kept" if minutes is None else f"wake trimmed to {minutes:g} minutes"
    return f"{filtered}, with {wake}"
