"""`--warm-start`: trying an earlier search's best settings first."""

from contextlib import suppress

from raysleep.data.provenance import Seen, known_subjects, refuse_known, seen_in
from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, Trial, leaderboard
from raysleep.search.space.dimensions import Dimensions, OptionGroup, Params, Range
from raysleep.search.space.dotted_keys import lookup
from raysleep.search.space.spaces import Space
from raysleep.settings import Settings


class WarmStart(Settings):
    """What a search takes from an earlier one. It is stored, so resuming needs only one search."""

    search: str
    points: tuple[Params, ...]
    """The earlier search's best settings, best first, in this search's dimensions."""
    seen: Seen
    """The subjects whose signals or labels shaped those findings."""
    simulated: bool

    @classmethod
    def read(cls, earlier: SearchFolder, space: Space) -> "WarmStart":
        """Take the best findings that fit `space`: enough for a third of its trials."""
        record = earlier.record()
        if space.is_grid:
            raise UserError(
                "--warm-start has nothing to guide: a grid tries all of its cells anyway. "
                "Leave it out, or use a space with ranges."
            )
        ranked = _ranked_trials(earlier)
        if not ranked:
            raise UserError(f"Cannot warm-start from '{record.name}': none of its trials scored.")
        wanted = max(1, space.trial_count // space.seeds // 3)
        points: list[Params] = []
        for trial in ranked:
            point = _translate(trial, space.dimensions)
            is_new = point and point not in points and _differs_from_control(space, point)
            if is_new and len(points) < wanted:
                points.append(point)
        if not any(key in record.parameters for point in points for key in point):
            raise UserError(
                f"Cannot warm-start from '{record.name}': it tried nothing new for this space. "
                f"It searched {', '.join(record.parameters) or 'nothing'}."
            )
        seen = _seen_by(record)
        return cls(search=record.name, points=tuple(points), seen=seen, simulated=record.simulated)

    def apply(self, space: Space) -> Space:
        """The space with these points straight after its control."""
        control, *others = space.start or ({},)
        others = [point for point in others if point not in self.points]
        return Space(**{**space.model_dump(), "start": (control, *self.points, *others)})

    def check_sealed(self, store: Store, split: Split) -> None:
        """Refuse findings that this search's test subjects had a part in."""
        # The simulator gives the same names to the subjects of every cohort.
        by_name = not (self.simulated or store.manifest.simulated)
        by_name = by_name or not all(self.seen.values())  # Without digests, names are all there is.
        claim = f"Cannot warm-start from '{self.search}': it trained or ranked on {{}} of"
        fix = "Use that search's split, as with --set split.seed=N, or start cold."
        known = known_subjects(store, self.seen, by_name)
        refuse_known(known, split.test, f"{claim} this search's test subjects", fix)


def _seen_by(record: SearchRecord) -> Seen:
    if record.seen:
        return record.seen
    # A search of format version 1 has only names. Its store has the digests, if it is still there.
    with suppress(UserError):
        store = Store.open(record.store)
        if store.manifest.fingerprint == record.fingerprint:
            return seen_in(store, record.split.unsealed)
    return dict.fromkeys(record.split.unsealed, ())


def _ranked_trials(earlier: SearchFolder) -> list[Trial]:
    """Confirmed finalists first, and then the leaderboard."""
    trials = {trial.trial: trial for trial in earlier.trials()}
    confirmed = [finalist.trial for finalist in earlier.summary().promoted]
    others = [standing.trial for standing in leaderboard(trials.values()) if not standing.collapsed]
    return [trials[number] for number in [*confirmed, *others] if number is not None]


def _translate(trial: Trial, dimensions: Dimensions) -> Params:
    """A trial's value for each dimension that has room for it."""
    point: Params = {}
    for key, dimension in dimensions.items():
        value = lookup(trial.recipe, key)
        if isinstance(dimension, OptionGroup):
            name = trial.params.get(key, value)
            if name in dimension.values:
                point[key] = name
                point |= _translate(trial, dimension.inside(name))
        elif isinstance(dimension, Range):
            value = trial.params.get(key, value)  # For a schedule, that is its mean.
            if type(value) in (int, float):
                nearest = min(max(value, dimension.low), dimension.high)
                point[key] = round(nearest) if dimension.is_integer else nearest
        elif value in dimension.values:
            point[key] = value
    return point


def _differs_from_control(space: Space, point: Params) -> bool:
    try:
        return space.recipe_at(point) != space.control
    except UserError:  # These values are impossible together in this space.
        return False
