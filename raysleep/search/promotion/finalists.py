"""Which recipes are promoted, and how they rank once retrained. Test subjects play no part."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from raysleep.agreement import Tally, macro_f1
from raysleep.analysis.cross_fitting import MOST_LEADERS
from raysleep.evaluation.metrics.collapse import is_collapsed
from raysleep.io.locations import Location
from raysleep.results.records import Standing, Trial, without_seed
from raysleep.search.promotion.validation import read_validation
from raysleep.search.space.spaces import Space
from raysleep.search.tune.ranking import rank_by_estimate
from raysleep.training.assembly import make_recipe
from raysleep.training.recipe import Recipe

FRESH = 1000
"""Added to the search's seed. Its repeats use at most the next hundred."""
CONTROL = "control"


@dataclass(frozen=True)
class Contender:
    """A recipe on its way to being a finalist."""

    folder: Location
    trial: int | None
    """None for a control that is not among the best trials."""
    recipe: Recipe
    seeds: tuple[int, ...]

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def encoders(self) -> list[Location]:
        """The folder of each seed's encoder."""
        return [self.folder / f"seed-{seed}" for seed in self.seeds]

    @property
    def evaluation(self) -> Location:
        return self.folder / "evaluation"

    @property
    def confusions(self) -> list[Tally]:
        """Each seed's, by subject. The encoders must have been scored."""
        return [read_validation(folder)[0] for folder in self.encoders]

    @property
    def scores(self) -> tuple[float, ...]:
        return tuple(float(macro_f1(tally.total())) for tally in self.confusions)

    @property
    def validation(self) -> float:
        """The mean of the seeds' macro-F1, which ranks the contenders."""
        return fmean(self.scores)


@dataclass
class Shortlist:
    """The contenders that are still in the running, and why the others are not.

    Attributes:
        contenders: Best first, once they are ranked.
        left_out: The reasons, by name.
        control: The control, if it has been trained again without failing.
    """

    contenders: list[Contender]
    left_out: dict[str, str]
    control: Contender | None = None

    def drop(self, reasons: Mapping[str, str]) -> None:
        """Leave out the contenders of these names."""
        self.left_out |= reasons
        self.contenders = [one for one in self.contenders if one.name not in reasons]

    def rank(self, failures: Mapping[Location, str]) -> None:
        """Order by mean validation score. `failures` gives reasons by an encoder's folder."""
        for one in self.contenders:
            if reasons := [failures[folder] for folder in one.encoders if folder in failures]:
                self.drop({one.name: reasons[0]})
            elif any(is_collapsed(read_validation(folder)[1]) for folder in one.encoders):
                self.drop({one.name: "it collapsed on a fresh seed"})
        self.contenders.sort(key=lambda one: -one.validation)
        self.control = next((one for one in self.contenders if one.name == CONTROL), None)

    @property
    def rival(self) -> Contender | None:
        """The best contender beside the control."""
        return next((one for one in self.contenders if one is not self.control), None)

    def keep_best(self, count: int) -> None:
        """Keep so many trials, the control and its rival. The others have served the verdict."""
        best = [one for one in self.contenders if one.trial is not None][:count]
        kept = [*best, self.control, self.rival]
        self.contenders = [one for one in self.contenders if one in kept]


def distinct_standings(space: Space, trials: Iterable[Trial]) -> list[Standing]:
    """Each recipe once, best first."""
    standings: dict[str, Standing] = {}
    for standing in rank_by_estimate(trials, space):
        standings.setdefault(without_seed(standing.recipe), standing)
    return list(standings.values())


def leading_trials(space: Space, trials: Sequence[Trial]) -> dict[int, list[int]]:
    """The best recipes that had the full budget, but for the control, each with all its trials."""
    leaders = {}
    for standing in distinct_standings(space, trials):
        recipe = without_seed(standing.recipe)
        own = [
            t.trial for t in trials if t.status == "completed" and without_seed(t.recipe) == recipe
        ]
        if own and not standing.collapsed and _recipe(space, standing) != space.control:
            leaders[standing.trial] = own
        if len(leaders) == MOST_LEADERS:
            break
    return leaders


def choose_contenders(
    space: Space,
    trials: Iterable[Trial],
    root: Location,
    fresh_seeds: int,
    also: Collection[int] = (),
) -> Shortlist:
    """The control, the best trials and those in `also`. The control is trained only once."""
    seeds = tuple(space.control.seed + FRESH + repeat for repeat in range(fresh_seeds))
    contenders = {CONTROL: Contender(root / CONTROL, None, space.control, seeds)}
    left_out = {}
    for place, standing in enumerate(distinct_standings(space, trials)):
        if place >= space.promote and standing.trial not in also:
            continue
        name = f"trial-{standing.trial:03d}"
        if standing.collapsed:
            left_out[name] = "its encoder collapsed"
            continue
        recipe = _recipe(space, standing)
        if recipe == space.control:
            name = CONTROL
        contenders[name] = Contender(root / name, standing.trial, recipe, seeds)
    return Shortlist(list(contenders.values()), left_out)


def _recipe(space: Space, standing: Standing) -> Recipe:
    return make_recipe({**standing.recipe, "seed": space.control.seed})
