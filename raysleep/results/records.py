"""The typed content of `search.json`, `trial.json` and `summary.json`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any, Literal

from pydantic import Field

from raysleep.curves import CurvePoint
from raysleep.data.provenance import Seen
from raysleep.data.splits import Split
from raysleep.io.locations import Location
from raysleep.settings import Settings

Status = Literal["running", "completed", "stopped", "failed"]
Value = bool | int | float | str | None


class Parameter(Settings):
    """One `param.*` column: a range, a list of values, or a sum of other parameters."""

    kind: Literal["uniform", "loguniform", "integer", "loginteger", "choice", "sum"]
    values: tuple[Value, ...] = ()
    """A range's two ends, or a choice's values."""


class TimeEstimate(Settings):
    """The seconds that a search was expected to take when it began."""

    start: float
    trials: float
    promotion: float
    budgets: float
    """The training in all trials together, in multiples of one full budget."""

    @property
    def total(self) -> float:
        return self.start + self.trials + self.promotion


class SearchRecord(Settings):
    """What a search set out to do."""

    name: str
    id: str
    created: str
    request: dict[str, Any]
    """The command's arguments, which `--resume` takes up again."""
    space_name: str
    space: dict[str, Any]
    """The space, with `--quick`, `--set` and the like applied."""
    description: str
    strategy: Literal["hyperopt", "random", "grid", "population"]
    parameters: dict[str, Parameter]
    focus: tuple[str, ...]
    """The parameters against which the report draws the score first."""
    trials: int
    rungs: tuple[int, ...]
    """The steps at which trials are scored. The last is the full budget.

    At equal compute these are the control's steps, and each trial has its own `budgets`.
    """
    concurrency: int
    cpus_per_trial: float
    quick: bool
    store: str
    fingerprint: str
    channels: tuple[str, ...]
    simulated: bool
    split: Split
    stages: tuple[str, ...]
    epochs: dict[str, dict[str, int]]
    """By part of the split, then by stage."""
    missing_stages: dict[str, list[str]]
    versions: dict[str, str]
    estimate: TimeEstimate | None = None
    scored_subjects: int | None = None
    """How many of the store's subjects have labels. Earlier releases did not record it."""
    seen: Seen = Field(default_factory=dict)
    """The subjects that shaped its findings, with their recordings' digests."""
    run_id: str | None = None

    def store_in(self, workspace: Location) -> str:
        """Where its store is. One that lay in or beside the workspace may have moved with it."""
        endings = ["/".join(self.store.split("/")[-parts:]) for parts in (1, 2, 3)]
        places = [Location(self.store)]
        places += [home / ending for home in (workspace, workspace.parent) for ending in endings]
        found = [file for place in places if (file := place / "manifest.json").exists()]
        unchanged = [file for file in found if self.fingerprint.encode() in file.read()]
        return str((unchanged or found)[0].parent) if found else self.store


class Trial(Settings):
    trial: int
    params: dict[str, Value]
    recipe: dict[str, Any]
    status: Status = "running"
    reason: str = ""
    """Why it stopped or failed."""
    collapsed: bool = False
    curve: tuple[CurvePoint, ...] = ()
    placement: tuple[dict[str, Any], ...] = ()
    """Each worker's node, GPUs and device."""
    run_id: str | None = None
    budgets: dict[int, int] = Field(default_factory=dict)
    """At equal compute: for its own step at each rung, the control's steps that cost as much."""
    repeat_of: int | None = None
    """The leading trial whose recipe this one repeats on a fresh seed."""

    @property
    def scores(self) -> dict[int, float]:
        """The probe's macro-F1 by step."""
        return {p.step: p.metrics["score"] for p in self.curve if "score" in p.metrics}

    @property
    def rung_scores(self) -> dict[int, float]:
        """The scores by the search's rungs, under which they compare with other trials' scores."""
        return {self.budgets.get(step, step): score for step, score in self.scores.items()}

    @property
    def budget(self) -> int:
        """The rung of its last score."""
        return self.budgets.get(self.steps, self.steps)

    @property
    def score(self) -> float | None:
        return None if self.status == "failed" else self.scores.get(self.steps)

    @property
    def steps(self) -> int:
        """The step of its last score; for a trial without one, the last step reached."""
        reached = self.curve[-1].step if self.curve else 0
        return reached if self.status == "failed" else max(self.scores, default=reached)

    @property
    def share_trained(self) -> float:
        """How much of its full budget it has used, from 0 to 1."""
        return self.curve[-1].step / self.recipe["steps"] if self.curve else 0.0

    @property
    def seconds(self) -> float:
        return self.curve[-1].seconds if self.curve else 0.0


def without_seed(recipe: Mapping[str, Any]) -> str:
    """What the repeats of a recipe on other seeds have in common."""
    return repr({**recipe, "seed": None})


class Standing(Settings):
    """A recipe's place on the leaderboard. Its repeats on other seeds are averaged."""

    trial: int
    score: float
    steps: int
    repeats: int
    collapsed: bool
    params: dict[str, Value]
    recipe: dict[str, Any]


def leaderboard(trials: Iterable[Trial]) -> list[Standing]:
    """Best first. A recipe trained longer stands above one stopped early, whatever its score."""
    repeats: dict[tuple[str, int], list[Trial]] = defaultdict(list)
    for trial in trials:
        if trial.score is not None:
            repeats[without_seed(trial.recipe), trial.budget].append(trial)
    ranked = {}
    for (_, budget), group in repeats.items():
        first = group[0]
        standing = Standing(
            trial=first.trial,
            score=fmean(trial.rung_scores[budget] for trial in group),
            steps=first.steps,
            repeats=len(group),
            collapsed=any(trial.collapsed for trial in group),
            params={key: value for key, value in first.params.items() if key != "seed"},
            recipe=first.recipe,
        )
        ranked[standing.collapsed, -budget, -standing.score, standing.trial] = standing
    return [ranked[place] for place in sorted(ranked)]


class Finalist(Settings):
    """A recipe retrained on fresh seeds, and what its evaluation found."""

    trial: int | None
    """None for the control."""
    seeds: tuple[int, ...]
    scores: tuple[float, ...]
    """Each seed's score, cross-validated over the training and validation subjects. Until
    version 0.3, it was that on the validation subjects."""
    validation: float
    """Their mean, which ranks the finalists."""
    evaluation: str
    """The folder, within the search's, that holds the first seed's `evaluation.json` and model."""
    test: float | None
    """None if the test subjects have none of the stages."""
    against_control: dict[str, Any] | None = None
    """For the best finalist beside the control, the comparison behind the verdict."""
    job_id: str | None = None
    run_id: str
    model_uri: str
    champion: bool = False

    @property
    def label(self) -> str:
        if self.trial is None:
            return "the control"
        if "/control/" in self.evaluation:
            return f"trial {self.trial} (the control)"
        return f"trial {self.trial}"


class PromotedStager(Settings):
    """The best stager on the winning encoder. Scores are macro-F1."""

    folder: str
    """The folder, within the search's, that holds `stager.json` and the model."""
    cross_validation: float
    """Over the training and validation subjects. It decides between stagers for `champion`."""
    test: float | None
    """None if the test subjects have none of the stages."""
    baselines: dict[str, float]
    """Test scores of `band_power`, `band_power_in_context` and, if the stager uses its encoder,
    `without_encoder`. All learned from the same subjects as the stager."""
    run_id: str
    model_uri: str
    champion: bool
    ready: tuple[str, ...] = ()
    """The ready-trained models that it was compared with."""


class EncoderGain(Settings):
    """The default stager with the encoder against that without it, on the test subjects."""

    labelled_subjects: int
    """Both learned from the labels of so many. Scores are means over several draws of them."""
    labelled_hours: float | None = None
    """How much they had scored together, on average. A large store is thinned to less than all."""
    difference: float
    interval: tuple[float, float] | None
    """95%, over test subjects and draws. None if the test subjects are too few for one."""
    spectral: float
    """The macro-F1 without the encoder."""
    untrained: float
    """The macro-F1 with the encoder as it was before pretraining."""


class Verdict(Settings):
    """What the search chose against its control, on all scored subjects but the test subjects."""

    decision: Literal["better", "equivalent", "unclear"]
    difference: float | None
    """None if no other recipe was confirmed beside the control."""
    interval: tuple[float, float] | None
    """97%, over subjects and seeds. None if either are too few for one."""


class Summary(Settings):
    """What a search found. Scores are validation macro-F1 unless they say otherwise."""

    state: Literal["running", "interrupted", "finished", "failed"] = "running"
    split: Split
    simulated: bool
    best: Standing | None = None
    baselines: dict[str, float] = Field(default_factory=dict)
    """`untrained` (the best trial's encoder), `band_power` and, if the objective is the gain,
    `spectral`. All are scored exactly as trials are."""
    promoted: tuple[Finalist, ...] = ()
    """Best first."""
    control: Finalist | None = None
    stager: PromotedStager | None = None
    """The model that the search hands over."""
    verdict: Verdict | None = None
    encoder_gain: EncoderGain | None = None
    left_out: dict[str, str] = Field(default_factory=dict)
    """Finalists that were not promoted, and why."""
    reproduce: str = ""
    """The command that trains the winner again."""

    @property
    def fresh_seeds(self) -> int:
        """On how many the finalists have been trained so far."""
        return max((len(finalist.seeds) for finalist in self.finalists), default=0)

    @property
    def finalists(self) -> list[Finalist]:
        """The promoted trials and the control, each once, best first."""
        control = [self.control] if self.control and self.control.trial is None else []
        return sorted([*self.promoted, *control], key=lambda finalist: -finalist.validation)
