"""The tutorial's and the README's commands, on a smaller budget."""

import re

import pytest

from raysleep.results.folder import SearchFolder
from tests.ingest import stand_in
from tests.system.harness import ROOT, new_user, runs, saved_trials, tiny_space, wait_for
from tests.system.test_rehearsal import rehearse
from tests.system.tutorial import SMALL, commands, follow_tutorial

pytestmark = pytest.mark.ray
README = commands((ROOT / "README.md").read_text("utf-8"))
AS_A_JOB = next(block for block in README if block[0][:2] == ["raysleep", "cluster"])


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    """Has `raysleep cluster` running, which every other command then joins."""
    with new_user(tmp_path_factory.mktemp("readme")) as user:
        cluster = user.start(*AS_A_JOB[0][:-1])
        cluster.until(lambda: "Ray is ready" in cluster.output, "the cluster")
        yield user
        cluster.process.terminate()
        cluster.finish()
        wait_for(lambda: not user.processes(), "the cluster's processes to end", 30)


def test_the_first_commands_are_the_demo_and_the_tests():
    assert README[0] == [["make", "demo"], ["make", "test"]]


def test_the_tutorial_leads_from_edf_files_to_a_staged_night(user):
    follow_tutorial(user)
    finalist, *_ = SearchFolder.find("first", user.workspace).summary().finalists
    assert "succeeded" in user.run("ray", "job", "status", finalist.job_id)
    evaluations = runs(f"sqlite:///{user.workspace}/mlflow.db", "first")[1]["evaluation"]
    assert finalist.job_id in {run.data.tags["job_id"] for run in evaluations}

    script = ["import raysleep"]
    for page in sorted(ROOT.glob("docs/*.md")):  # Each page begins with no name but that one.
        code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
        script.append(f"exec(compile({code!r}, {page.name!r}, 'exec'), {{'raysleep': raysleep}})")
    (user.folder / "examples.py").write_text("\n".join(script), "utf-8")
    user.run("python", "examples.py")


@pytest.mark.on_request
def test_a_job_succeeds(user):
    printed = user.run(*AS_A_JOB[1], *SMALL, "--promote", 0)
    assert "Leaderboard" in printed
    assert "succeeded" in printed


@pytest.mark.on_request
def test_a_small_stand_in_for_sleep_edf_is_fetched_and_searched(user, cli, tmp_path, monkeypatch):
    flags = ["--quick", *SMALL, "--set", "confirmations=1"]
    subjects = [0, 13, 36, 52, 76]
    store, _ = rehearse(user, cli, tmp_path, monkeypatch, subjects, stand_in.SMALL, flags)
    assert (len(store.subjects), len(store.manifest.recordings)) == (5, 7)


@pytest.mark.on_request
def test_a_job_with_a_working_dir_can_be_stopped_and_its_results_outlive_it(user, store):
    space = user.space("slow.yaml", **tiny_space(0.6, trials=1))
    words = (ROOT / "jobs/search.sh", space, "--data", store.location, "--name", "job")
    job = user.start(*words)
    job.until(
        lambda: list(user.workspace.glob("searches/job/trials/*/checkpoints/*.json")),
        "a checkpoint",
    )
    user.run("ray", "job", "stop", re.search(r"raysubmit_\w+", job.output)[0])
    assert "--name job --resume" in job.finish()
    assert [trial.status for trial in saved_trials(user.workspace, "job")] == ["running"]
    user.run(*words, "--resume")
    assert [trial.status for trial in saved_trials(user.workspace, "job")] == ["completed"]
