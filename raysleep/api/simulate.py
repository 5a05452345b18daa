"""`simulate`: nights to try raysleep on."""

from raysleep.data import simulate as simulator
from raysleep.ingest.simulated import write_edf_files
from raysleep.io.locations import Location, Where, all_or_nothing


def simulate(
    out: Where,
    *,
    subjects: int = 30,
    nights: int = 1,
    hours: float = 2.0,
    channels: int = 1,
    seed: int = 0,
    varied: bool = False,
    edf: bool = False,
) -> str:
    """Make simulated nights, to try raysleep without recordings.

    Args:
        out: Write the nights to this new or empty folder or URI.
        subjects: Simulate this many subjects.
        nights: Give each subject this many nights.
        hours: Let each night last this many hours, from 0.25 to 24.
        channels: Simulate this many EEG channels, up to 16.
        seed: Simulate with this seed. The same seed gives the same cohort.
        varied: Vary the subjects, equipment and scorers as in a clinic.
        edf: Write EDF files and hypnograms to practise `ingest` on, not a store.

    Returns:
        The folder, for `data` or for `ingest_recordings`.

    Example:
        >>> simulate("store", subjects=2, hours=0.25)
        '.../store'
    """
    place = Location.of(out)
    cohort = simulator.simulated_nights(subjects, nights, hours, channels, seed, varied)
    simulator.check_empty(place)
    with all_or_nothing(place):
        if edf:
            write_edf_files(place, cohort)
        else:
            simulator.write_store(place, cohort, channels)
    return str(place)
