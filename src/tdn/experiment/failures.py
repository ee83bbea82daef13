"""What a person would have been told about the known failures of one case."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tdn.arrays import Mask
from tdn.data.cases import KnownFault
from tdn.monitoring.monitor import Monitor

GRACE_ROWS = 10  # A message this soon after a fault still belongs to it.


def faulty_and_healthy(rows: int, faults: Sequence[KnownFault]) -> tuple[Mask, Mask]:
    is_faulty, is_healthy = np.zeros(rows, bool), np.ones(rows, bool)
    for first, stop, _ in faults:
        is_faulty[first:stop], is_healthy[first : stop + GRACE_ROWS] = True, False
    return is_faulty, is_healthy


def count_messages(
    monitor: Monitor, later: pd.DataFrame, faults: Sequence[KnownFault]
) -> Counter[str]:
    """The `faults`, those `told` and rightly `named`, and the messages `during` them or `false`."""
    sent = monitor.messages(later).query("reason not in ('ended', 'lost')")
    times = pd.DatetimeIndex(sent["time"])
    sent = sent.assign(row=later.index.searchsorted(times) if len(sent) else np.zeros(0, int))
    counts: Counter[str] = Counter()
    for first, stop, causes in faults:
        tags = sent["tag"][sent["row"].between(first, stop + GRACE_ROWS - 1)].tolist()
        counts.update(faults=1, told=int(bool(tags)), during=len(tags))
        counts.update(named=int(bool(tags) and tags[0] in causes))
    counts["false"] = int(faulty_and_healthy(len(later), faults)[1][sent["row"]].sum())
    return counts
