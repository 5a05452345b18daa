"""Settings for a process that exists only to train."""

import ctypes
import platform

import torch

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def dedicate_process(threads: int) -> None:
    torch.set_num_threads(threads)
    keep_freed_memory()


def keep_freed_memory() -> None:
    """glibc gives large tensors back to the kernel, which must then clear every page anew.

    That costs a SimpleSleepNet step about an eighth of its time. Up to 1 GiB is kept instead.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * 2**20)  # The most that every version allows.
        mallopt(M_TRIM_THRESHOLD, 2**30)
