import ctypes
import subprocess
import sys

import pytest
import torch

from tdn.experiment.cpu import tuned_cpu

DENORMAL = 1e-40
WITH_NEW_THREADS = f"""
import torch
from tdn.experiment.cpu import tuned_cpu
with tuned_cpu(2):
    torch.ones(2**20).exp()
torch.set_num_threads(2)
assert (torch.full((2**20,), {DENORMAL}) * 2).view(torch.int32).all()
"""


def flushing():
    return not (torch.tensor(DENORMAL) * 2).view(torch.int32)


@pytest.mark.parametrize("flush", [False, True])
def test_the_host_process_is_left_as_it_was(flush, monkeypatch):
    monkeypatch.setattr(ctypes, "CDLL", lambda _: pytest.fail("It reached for the allocator."))
    torch.set_flush_denormal(flush)
    try:
        before = torch.get_num_threads(), flushing()
        with tuned_cpu(before[0] + 1):
            assert torch.get_num_threads() == before[0] + 1
        assert (torch.get_num_threads(), flushing()) == before
    finally:
        torch.set_flush_denormal(False)


def test_worker_threads_do_not_go_on_flushing():
    assert subprocess.run([sys.executable, "-c", WITH_NEW_THREADS]).returncode == 0
