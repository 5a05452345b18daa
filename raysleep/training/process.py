"""Settings for a process that exists only to train."""

import ctypes
import platform

import torch
from threadpoolctl import threadpool_limits

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX = -1, -3, -4


def dedicate_process(threads: int) -> None:
    torch.set_num_threads(threads)
    threadpool_limits(threads, "blas")
    keep_freed_memory()


def keep_freed_memory() -> None:
    """glibc gives large tensors back to the kernel, which must then clear every page anew.

    That costs a large share of a step's time. Up to 2 GiB is kept instead.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * 2**20)  # The most that every version allows.
        mallopt(M_MMAP_MAX, 0)  # On the main thread, this covers the larger ones too.
        mallopt(M_TRIM_THRESHOLD, 2**31 - 1)
