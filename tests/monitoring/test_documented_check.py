"""The check of docs/architecture.md, taken from the page and run."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers.shortcuts import ROOT, correlated, fitted

import tdn


@pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
def test_it_alarms_through_a_saved_monitor_and_state():
    (source,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S
    )
    page = {"__name__": __name__}
    exec(source, page)
    normal = correlated(2000)
    normal[:, 3] -= normal[:, 3].min()
    plain = fitted(normal)
    replace(plain, checks=[page["NeverNegative"].fit(normal)]).save("checked.tdn")

    rows = normal[np.argsort(normal[:, 3])[:50]]
    rows = rows[~plain.score(rows).alarm.to_numpy(bool)][:2]
    rows[1] -= (rows[1, 3] + 0.01) * np.cov(normal.T)[3] / normal[:, 3].var(ddof=1)
    stream = tdn.load("checked.tdn").stream()
    assert not stream.score(rows[:1]).alarm.any()
    stream.save("checked.state")
    scores = tdn.load("checked.tdn").stream("checked.state").score(rows[1:])
    assert not plain.score(rows[1:]).alarm.any()
    assert (scores.alarm.item(), scores.top_variable.item()) == (1, "t3")
