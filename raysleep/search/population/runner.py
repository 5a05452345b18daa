"""A population's members as Tune trials, which pause after each generation."""

from contextlib import closing
from typing import Any

from ray import tune

from raysleep.runtime.failures import Failure
from raysleep.search.active import ActiveSearch
from raysleep.search.population.members import Population
from raysleep.search.population.scheduler import PopulationScheduler
from raysleep.search.tune.faults import FaultHandler, attempt
from raysleep.search.tune.runner import run_tune, trial_context
from raysleep.search.tune.trainable import TrialContext
from raysleep.training.pretrained import EncoderCard
from raysleep.training.recipe import Recipe


def run_population(search: ActiveSearch, time_budget: float | None = None) -> None:
    """Train the population's remaining generations, for at most `time_budget` seconds."""
    population = Population(search.trial_store, search.setup.space)
    members = search.trial_store.trials
    if all(trial.status != "running" for trial in members.values()):
        return
    trainable = tune.with_parameters(
        MemberTrainable,
        context=trial_context(search),
        card=search.setup.describe(search.setup.space.control),
        generations_done=population.generations_done,
    )
    # A paused member may go on at another node, so Tune's own checkpoints must be shared.
    storage = search.folder.location / ".tune"
    storage.remove()
    run_tune(
        search,
        trainable,
        time_budget,
        FaultHandler(
            search.trial_store,
            search.data.pool,
            lambda config: config["member"],
            needs_every_trial=True,
        ),
        config={"member": tune.grid_search(list(members))},
        scheduler=PopulationScheduler(population, search.data.pool.capacity.requested),
        storage_path=storage.path,
        storage_filesystem=storage.filesystem,
    )
    storage.remove()


class MemberTrainable(tune.Trainable):
    """Each `step` is a round. In round 0 a member only arrives, and then it trains a generation.

    Its recipe and weights are in its trial's folder, where the scheduler may have replaced them
    during the pause. So Tune's checkpoint holds the round alone.
    """

    def setup(  # type: ignore[override]
        self,
        config: dict[str, Any],
        context: TrialContext,
        card: EncoderCard,
        generations_done: int,
    ) -> None:
        self.context, self.card, self.generations_done = context, card, generations_done
        self.reset_config(config)

    def reset_config(self, config: dict[str, Any]) -> bool:
        self.member, self.round = config["member"], -1
        self.restart = config.get("restart")
        return True

    def save_checkpoint(self, checkpoint_dir: str) -> dict[str, int]:
        return {"round": self.round}

    def load_checkpoint(self, checkpoint: Any) -> None:
        self.round = checkpoint["round"]

    def step(self) -> dict[str, Any]:
        self.round += 1
        if self.round == 0:
            return {"round": 0}
        generation = self.generations_done + self.round - 1
        report = {"round": self.round, "generation": generation, "curve": ()}
        outcome = attempt(lambda: self._train(self.context.rungs[generation]), self.restart)
        self.restart = None
        return report | ({"reason": outcome.reason} if isinstance(outcome, Failure) else outcome)

    def _train(self, until: int) -> dict[str, Any]:
        trial = self.context.folder.trial(self.member)
        if until in trial.scores:  # It finished this generation before the search was killed.
            return {}
        card = self.card.model_copy(update={"recipe": Recipe(**trial.recipe)})
        with closing(self.context.start_session(self.member, card)) as session:
            for _ in session.advance(until):
                pass
            return {"curve": tuple(session.curve), "placement": tuple(session.placement)}
