"""Evaluating finalists: as Ray jobs where the cluster takes jobs, and in place otherwise."""

import shlex
import sys
import time
import uuid
from collections.abc import Mapping

import ray
from ray.job_submission import JobStatus, JobSubmissionClient

from raysleep.evaluation.study import Design, Study
from raysleep.files import Location, read_document, write_document
from raysleep.runtime.cluster import job_server
from raysleep.runtime.resources import Shape
from raysleep.search.setup import Setup
from raysleep.training.pretrained import Pretrained

VERSION = 1


def evaluate_all(
    encoders: Mapping[Location, Location], control: Location | None, setup: Setup, shape: Shape
) -> dict[Location, str]:
    """Evaluate each encoder into its folder, once ever. Returns the reasons of jobs that fail."""
    client = _client()
    maps = ("pca",) if setup.space.small else ("pca", "tsne")
    jobs = {}
    for folder, encoder in encoders.items():
        if (folder / "evaluation.json").exists():
            continue
        against = None if encoder == control else control
        if client is None:
            design = Design(
                stages=setup.stages,
                maps=maps,
                control=Pretrained.load(against) if against else None,
            )
            Study(Pretrained.load(encoder), setup.store, design).run(folder, str(encoder))
            continue
        words = [
            sys.executable,
            "-m",
            "raysleep",
            "evaluate",
            encoder,
            "--out",
            folder,
            "--no-mlflow",
        ]
        words += ["--data", setup.store.location, "--stages", ",".join(setup.stage_names)]
        words += ["--maps", ",".join(maps), *(["--against", against] if against else [])]
        jobs[folder] = _submit(client, folder, shlex.join(map(str, words)), shape)
    failures = {}
    for folder, job in jobs.items() if client else ():
        assert client is not None
        while not (status := client.get_job_status(job)).is_terminal():
            time.sleep(0.5)
        if status != JobStatus.SUCCEEDED:
            failures[folder] = f"its evaluation job ended as {status}: see `ray job logs {job}`"
    return failures


def job_id(folder: Location) -> str | None:
    file = folder / "job.json"
    return read_document(file, "job", VERSION)["id"] if file.exists() else None


def _client() -> JobSubmissionClient | None:
    server = job_server()
    try:
        return JobSubmissionClient(server) if server else None
    except ConnectionError:  # It may listen on the loopback of a head that is not this node.
        return None


def _submit(client: JobSubmissionClient, folder: Location, entrypoint: str, shape: Shape) -> str:
    earlier = job_id(folder)
    # A job outlives a driver that was killed.
    if any(
        job.submission_id == earlier and not job.status.is_terminal()
        for job in client.list_jobs()
        if earlier
    ):
        return str(earlier)
    folder.remove()
    job = f"raysleep-evaluate-{uuid.uuid4().hex[:12]}"
    write_document(folder / "job.json", "job", VERSION, {"id": job})
    environment = dict(ray.get_runtime_context().runtime_env)
    variables = {**environment.get("env_vars", {}), "OMP_NUM_THREADS": str(shape.cpus)}
    client.submit_job(
        entrypoint=entrypoint,
        submission_id=job,
        runtime_env={**environment, "env_vars": variables},
        entrypoint_num_cpus=shape.cpus,
        entrypoint_num_gpus=shape.gpus or None,
    )
    return job
