import tracemalloc

import numpy as np
import pytest

import tdn
from tdn.fitting import capacity
from tdn.tables.runs import Run, Split

MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:    4000 kB\n"}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 4_096_000),
        (
            {
                "proc/self/cgroup": "0::/plant/fit\n",
                "sys/fs/cgroup/plant/fit/memory.max": "max\n",
                "sys/fs/cgroup/plant/memory.max": "3000000\n",
                "sys/fs/cgroup/plant/memory.stat": "anon 1000000\nfile 1500000\nanon_thp 0\n",
            },
            2_000_000,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/docker/abc\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "3000000\n",
                "sys/fs/cgroup/memory/memory.stat": "rss 1\ntotal_rss 500000\n",
            },
            2_500_000,
        ),
        (
            {
                "proc/self/limits": "Max address space   2048000   unlimited   bytes\n",
                "proc/self/status": "VmSize:\t 1000 kB\n",
            },
            1_024_000,
        ),
    ],
    ids=["machine", "cgroup 2 above", "cgroup 1 in a container", "ulimit"],
)
def test_the_tightest_limit_holds(tmp_path, files, free):
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert capacity.free_bytes(tmp_path) == free


def test_a_fit_beyond_the_free_memory_is_refused_and_the_mend_works(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(40_000, 20))
    monkeypatch.setattr(capacity, "free_bytes", lambda: 2e7)
    message = r"20 tags on 40,000 rows needs about 0\.\d\d GB.*0\.02 GB is free.*fit_rows=N"
    with pytest.raises(tdn.TdnError, match=message):
        tdn.fit(rows, model="hotelling")
    assert len(tdn.fit(rows, model="hotelling", fit_rows=2000).tags) == 20


def test_only_tags_that_vary_count_toward_the_limit(monkeypatch):
    monkeypatch.setattr(capacity, "free_bytes", lambda: np.inf)
    rows = np.random.default_rng(0).normal(size=(3, 5001))
    split = Split([f"t{j}" for j in range(5001)], [Run("", rows)])
    with pytest.raises(tdn.TdnError, match=r"5,001 tags that vary.*at most 5,000.*--tags"):
        capacity.require_capacity(split, None, 0.005)
    rows[:, 0] = 1
    capacity.require_capacity(split, None, 0.005)


def test_the_estimate_is_near_the_real_peak():
    rows = np.random.default_rng(0).normal(size=(4000, 150))
    tdn.fit(rows[:1000, :3], model="hotelling")  # Imports are not counted.
    tracemalloc.start()
    try:
        tdn.fit(rows, model="hotelling")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < capacity.bytes_needed(*rows.shape, 0.005) / peak < 2
