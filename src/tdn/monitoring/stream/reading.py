"""Reading new data as a monitor's normal data was read."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from tdn.monitoring.pipeline import Pipeline
from tdn.readers.options import ReadOptions, read_options


def options_for(monitor: Pipeline, given: Mapping[str, Any]) -> ReadOptions:
    """The codes that are given count besides the monitor's own."""
    options = read_options(given)
    codes = [*monitor.missing_codes, *(options.missing_codes or ())]
    if not monitor.rules.knows_missing_codes and options.missing_codes is None:
        codes.append("none")
    modes = [*monitor.mode_tags, *options.mode_tags]
    return dataclasses.replace(
        options, missing_codes=codes, known_tags=monitor.tags, mode_tags=modes
    )
