"""Reading new data as a monitor's normal data was read."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from tdn.monitoring.pipeline import Pipeline
from tdn.readers.options import ReadOptions, read_options


def options_for(monitor: Pipeline, given: Mapping[str, Any]) -> ReadOptions:
    """The codes that are given count besides the monitor's own."""
    options = read_options(given)
    own = monitor.missing_codes
    if own is None:
        # A monitor of format 1 has no intake. It knew no codes, and gives its old scores.
        own = ["none"] if monitor.intake is None and options.missing_codes is None else []
    codes = [*own, *(options.missing_codes or ())]
    return dataclasses.replace(options, missing_codes=codes, known_tags=monitor.tags)
