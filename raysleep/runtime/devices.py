"""Making sure that a GPU computes. Work that was given a GPU never falls back to the CPU."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import torch

CHECK_SECONDS = 120
GPU_FIX = (
    "Install the torch wheel that fits the driver and the GPU (see docs/scaling.md), "
    "or train on CPUs, as in `raysleep search --gpus-per-worker 0`."
)


def gpus_are_logical() -> bool:
    """Whether the user has said that Ray's GPUs are only counts, to try out placement."""
    return os.environ.get("RAYSLEEP_LOGICAL_GPUS") == "1"


def has_nvidia_gpu() -> bool:
    """Whether this machine has one, whatever torch thinks."""
    return any(Path("/dev").glob("nvidia[0-9]*"))


def gpu_problem(index: int | None = None) -> str | None:
    """Why this process cannot compute on a visible GPU, by default its own; None if it can."""
    import torch

    if not torch.backends.cuda.is_built():
        return f"torch {torch.__version__} was built without CUDA"
    try:
        check_arithmetic(torch.device("cuda" if index is None else f"cuda:{index}"))
    except Exception as error:  # Torch raises several classes, AssertionError among them.
        if "out of memory" in str(error):  # The GPU works, and someone else is using it.
            return None
        return f"torch {torch.__version__} says: {str(error).strip().splitlines()[0].rstrip('.')}"
    return None


def check_arithmetic(device: "torch.device") -> None:
    """Run a kernel each of torch, cuDNN and cuBLAS, and compare the result with the CPU's.

    `torch.cuda.is_available()` is true even for a GPU that the wheel has no kernels for.
    """
    import torch

    def compute(where: torch.device) -> torch.Tensor:
        # Small whole numbers are exact in any order of addition, and in TensorFloat-32.
        signal = (torch.arange(512.0, device=where) % 3).reshape(4, 2, 64)
        filtered = torch.conv1d(signal, torch.ones(3, 2, 5, device=where)).flatten(1)
        return (filtered @ filtered.T).cpu()

    if not torch.allclose(compute(device), compute(torch.device("cpu")), rtol=1e-3):
        raise ArithmeticError("a convolution and a matrix product differ from the CPU's")


def gpu_problems(count: int) -> list[str]:
    """What is wrong with this machine's first `count` GPUs, each problem once.

    A child process tries them, so that this one holds no memory on any, and a hang ends.
    """
    if count == 0:
        return []
    command = [sys.executable, __file__, str(count)]
    try:
        child = subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=CHECK_SECONDS,
            check=True,
            env={**os.environ, "PYTHONSAFEPATH": "1"},  # This folder's modules must shadow none.
        )
    except subprocess.TimeoutExpired:
        return [f"cannot use its GPUs: they did not answer within {CHECK_SECONDS} s."]
    except subprocess.CalledProcessError as error:
        last_line = error.stderr.strip().rpartition("\n")[2] or f"status {error.returncode}"
        return [f"cannot use its GPUs: torch crashed on them ({last_line})."]
    affected: dict[str, list[str]] = {}
    for index, problem in enumerate(json.loads(child.stdout.splitlines()[-1])):
        if problem:
            affected.setdefault(problem, []).append(str(index))
    return [f"cannot use GPU {', '.join(gpus)}: {problem}." for problem, gpus in affected.items()]


if __name__ == "__main__":
    print(json.dumps([gpu_problem(index) for index in range(int(sys.argv[1]))]))
