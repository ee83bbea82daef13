"""`tdn.fit`: the pipeline of train.py, on a user's own data."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tdn.errors import TdnError
from tdn.files import write_atomically
from tdn.monitoring.monitor import Monitor
from tdn.readers.options import ReadOptions


def fit(
    data: Any,
    *,
    tags: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    periods: Sequence[Sequence[Any]] = (),
    exclude_periods: Sequence[Sequence[Any]] = (),
    inputs: Sequence[str] = (),
    modes: Sequence[str] = (),
    running: str | None = None,
    settle: str | float | None = None,
    keep: Sequence[str] = (),
    angles: Sequence[str] = (),
    report: str | Path | None = None,
    overrides: Sequence[str] = (),
    **options: Any,
) -> Monitor:
    """Learn normal operation from a DataFrame, an array or a path, or a list of them.

    A path may be a glob or a folder. Parts of one record are joined by time. Tables without times,
    or with other values at the same times, are separate runs.

    `tags`, `exclude` and `inputs` take names or patterns such as "TI-*". Inputs explain the other
    tags and are never blamed. `running` is a condition such as "power > 50", and `settle` a time
    such as "30min" that must pass after each start. A period is a pair of start and end.

    `modes` are columns of text or numbers, such as a grade or a batch phase. Each mode has its own
    normal.

    Spikes and incidents are left out and wear is corrected, except in the tags of `keep`.
    `angles` are tags that wrap, such as a wind direction. Those seen to wrap need not be named.
    `report` names an HTML page to write, which draws the history with all that.

    `options` say how to read the data (`date_order`, `timezone`, ...), or set a config key
    (`far=0.01`, `model="tdn_d2"`). `overrides` are config keys as train.py takes them.
    """
    import scipy.linalg  # noqa: F401  # Its threads can be limited only once it is loaded.
    from threadpoolctl import threadpool_limits

    from tdn.experiment.config import build, compose_config
    from tdn.experiment.fitting import LazyTraining, fit_prepared, prepare_as_configured

    names = {field.name for field in dataclasses.fields(ReadOptions)}
    read = {name: options.pop(name) for name in names & options.keys()}
    settings = [f"{key}={json.dumps(x) if x is None else x}" for key, x in options.items()]
    config = compose_config(["experiment=plant", "data.train=null", *settings, *overrides])
    if config["choices"]["data"] != "table" or config["repeats"] != 1:
        raise TdnError(
            "fit makes one monitor from the data given. Use tdn train for data= or repeats=."
        )
    chosen = {
        "tags": tags,
        "exclude": exclude,
        "periods": periods,
        "exclude_periods": exclude_periods,
        "inputs": inputs,
        "modes": modes,
        "keep": keep,
        "angles": angles,
    }
    given: dict[str, Any] = {
        key: value for key, value in chosen.items() if value is not None and len(value)
    }
    stops = {"running": running, "settle": settle}
    given |= {key: value for key, value in stops.items() if value is not None}
    (split,) = build(
        config["data"], train=data, read=config["data"]["read"] | read, **given
    ).splits()
    with threadpool_limits(config["threads"]):
        prepared = prepare_as_configured(split, config)
        if report is not None:
            from tdn.reporting.history.page import HistoryPage

            write_atomically(report, HistoryPage(prepared).html())
        split.train.clear()  # A long history need not stay in memory beside its sample.
        (monitor,) = fit_prepared(prepared, LazyTraining(config)).values()
    assert monitor is not None
    return monitor
