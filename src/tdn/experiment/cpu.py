"""Process settings that small networks need in order to train quickly on a CPU."""

import ctypes
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_CELLS_FOR_A_THREAD = 2**16  # Enough for torch to share out an operation.


def tune_allocator() -> None:
    """Have glibc keep freed memory, so that a step need not fault its tensors in again.

    It cannot be undone, so it is for a program that owns its process, never for library code.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


@contextmanager
def tuned_cpu(threads: int) -> Iterator[None]:
    """Use so many threads and flush denormals to zero, then put both back as they were."""
    threads_before, flushed_before = torch.get_num_threads(), _flushes_denormals()
    torch.set_num_threads(threads)
    # Start the worker threads now: one that started later would inherit the flushing for good.
    torch.ones(threads * _CELLS_FOR_A_THREAD).exp()
    torch.set_flush_denormal(True)  # Saturated units make denormals, which are very slow.
    try:
        yield
    finally:
        torch.set_flush_denormal(flushed_before)
        torch.set_num_threads(threads_before)


def _flushes_denormals() -> bool:
    return sys.float_info.min / 2 == 0
