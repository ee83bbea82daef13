import dataclasses

import numpy as np
import pytest
from helpers.creeping_pump import INPUTS, creeping

import tdn
from tdn.reporting.evaluation.creeps import creep_lines, smallest_creeps, trend_lines
from tdn.reporting.report import Report

TAG = "<img src=x> bearing"


@pytest.fixture(scope="module")
def pump():
    normal, later = (x.rename(columns={"bearing": TAG}) for x in creeping(0, "straight"))
    return tdn.fit(normal, inputs=INPUTS, model="hotelling"), later[: 60 * 24]


def report_of(monitor, rows):
    stream = monitor.stream()
    table = stream.read(rows)
    return Report(monitor, table, stream.score_table(table, expected=True), [], None)


@pytest.mark.parametrize(
    ("tuning", "words"),
    [({}, "no high limit"), ({"high": 10}, "passed its high"), ({"high": 9e3}, "supports no date")],
)
def test_a_missing_date_is_explained(pump, tuning, words):
    assert words in " ".join(report_of(pump[0].tune({TAG: tuning}), pump[1]).verdict())


@pytest.mark.parametrize("tuning", [{}, {"direction": "down"}])
def test_an_open_trend_without_alarms_is_not_normal(pump, tuning):
    report = report_of(pump[0].tune({TAG: tuning}), pump[1])
    quiet = report.scores._replace(alarm=np.zeros_like(report.scores.alarm))
    report = dataclasses.replace(report, scores=quiet)
    assert report.state() == "drifting" and "looks normal" not in report.verdict()[0]


@pytest.mark.parametrize("tag", [TAG, "winding"])
def test_injected_creeps_are_noticed_by_the_time_that_is_said(pump, tag):
    monitor, calm = pump[0], creeping(0, "none")[1].rename(columns={"bearing": TAG})
    creeps, lates = smallest_creeps(monitor), []
    size, rows = creeps.sizes[monitor.tags.index(tag)], 240
    for k in range(8):
        part = calm[500 * k : 500 * k + 3 * rows].copy()
        part[tag] += (-1) ** k * size * np.arange(len(part)) / rows
        trends = monitor.trends(part)
        lates.append(part.index.get_loc(trends.loc[trends["tag"] == tag, "noticed"].min()))
    said = rows + creeps.late_rows
    assert sum(late <= said for late in lates) >= 6 and np.median(lates) > said / 2, lates


def test_an_evaluation_lists_trends_or_says_that_there_can_be_none(pump):
    report = report_of(*pump)
    assert f"{TAG} reads" in "".join(trend_lines(report.monitor, report.table, report.scores))
    assert any(line.startswith("winding") for line in creep_lines(report.monitor, report.table))
    report = report_of(dataclasses.replace(pump[0], trend_model=None), pump[1])
    assert "follows no trends" in next(trend_lines(report.monitor, report.table, report.scores))
    assert "follows no trends" in next(creep_lines(report.monitor, report.table))
    assert "follows no trends" in report.html("pump", "pump.tdn")
