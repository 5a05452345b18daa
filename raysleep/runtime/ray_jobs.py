"""Work as a Ray job, which has a page and a log of its own on the cluster's dashboard."""

import shlex
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import ray
import torch
from ray.job_submission import JobStatus, JobSubmissionClient

from raysleep.runtime.capacity import demand
from raysleep.runtime.failures import Failure, WorkerFault
from raysleep.runtime.mailbox import Mailbox
from raysleep.runtime.pool import Work, WorkerPool, call_on_worker

STATUS_SECONDS = 0.5


def job_client(address: str | None) -> JobSubmissionClient | None:
    """A client for the job server at the dashboard's address, if there is one within reach."""
    try:
        return JobSubmissionClient(address) if address else None
    except ConnectionError:  # It may listen on the loopback of a head that is not this node.
        return None


class RayJob(Work[None]):
    """A function of the device, as a job that shares this driver's objects.

    Ray fails a job that has waited 15 minutes for its resources. So this one is submitted only
    once there is room for it, and again if another took that room first.

    Args:
        pool: The workers.
        function: What the job calls.
        client: From `job_client`.
        name: Begins the job's id.
        submitted: Takes each id just before it is submitted.
    """

    def __init__(
        self,
        pool: WorkerPool,
        function: Callable[[torch.device], None],
        client: JobSubmissionClient,
        name: str,
        submitted: Callable[[str], None],
    ) -> None:
        super().__init__(pool)
        self.function, self.client, self.name, self.submitted = function, client, name, submitted
        self.id: str | None = None
        self._value = None
        self._waiting = ExitStack()
        self._asked = 0.0

    def cancel(self) -> None:
        self._waiting.close()
        if self.id:
            self.client.stop_job(self.id)

    def _start(self, again: bool) -> None:
        resources = self.pool.setup.resources
        self.id = None
        one_worker = replace(resources, workers=1)
        self._room = self._waiting.enter_context(demand(one_worker)).ready()

    def _wait(self, timeout: float) -> bool:
        if self.id is None:
            if ray.wait([self._room], timeout=timeout)[0]:
                self._submit()
            return False
        time.sleep(timeout)
        if time.monotonic() - self._asked < STATUS_SECONDS:
            return False
        self._asked = time.monotonic()
        job = self.client.get_job_info(self.id)
        if not job.status.is_terminal():
            return False
        outcome = self.pool.mailbox.slot(self.id).pop()
        if job.status == JobStatus.SUCCEEDED:
            return True
        if isinstance(outcome, Failure):
            raise WorkerFault(outcome)
        if job.error_type == "JOB_SUPERVISOR_ACTOR_START_TIMEOUT":
            self._start(again=True)
            return False
        reason = f"its job ended as {job.status}: see `ray job logs {self.id}`"
        # A job that somebody has stopped stays stopped.
        raise WorkerFault(
            Failure("recipe" if job.status == JobStatus.STOPPED else "process", reason)
        )

    def _submit(self) -> None:
        setup, mailbox = self.pool.setup, self.pool.mailbox
        self.id = f"{self.name}-{uuid.uuid4().hex[:12]}"
        self.submitted(self.id)
        # As a reference, the function passes through the mailbox without being unpickled there.
        mailbox.slot(self.id).put((str(Path.cwd()), ray.put((setup, self.function))))
        environment = dict(ray.get_runtime_context().runtime_env)
        variables = {
            name: value
            for name, value in environment.get("env_vars", {}).items()
            if not name.startswith(("MLFLOW_TRACKING_", "DATABRICKS_"))  # Only the driver tracks.
        }
        variables["OMP_NUM_THREADS"] = str(setup.resources.cpus)
        # On a machine with several clusters, the RAY_ADDRESS that Ray gives a job may be another's.
        cluster = ray.get_runtime_context().gcs_address
        self._waiting.close()
        self.client.submit_job(
            entrypoint=shlex.join([sys.executable, "-m", __name__, cluster, mailbox.name, self.id]),
            submission_id=self.id,
            runtime_env={**environment, "env_vars": variables},
            entrypoint_num_cpus=setup.resources.cpus,
            entrypoint_num_gpus=setup.resources.gpus or None,
        )


def stop_job(client: JobSubmissionClient, job: str) -> None:
    """End a job that has outlived its driver, if this cluster knows it."""
    with suppress(RuntimeError):
        client.stop_job(job)
        while not client.get_job_status(job).is_terminal():
            time.sleep(STATUS_SECONDS)


def _run_job(cluster: str, mailbox_name: str, job: str) -> None:
    ray.init(cluster)
    slot = Mailbox(mailbox_name).slot(job)
    folder, reference = slot.read()
    sys.path.append(folder)  # Finds a user's own classes, as the driver does.
    try:
        call_on_worker(*ray.get(reference))
    except WorkerFault as fault:
        slot.put(fault.failure)
        raise


if __name__ == "__main__":
    _run_job(*sys.argv[1:])
