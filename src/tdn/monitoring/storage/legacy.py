"""Formats 1 and 2: how their parts become today's, and the behaviour that they keep.

The numbers here are frozen. They are what those releases scored with, whatever the defaults become.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tdn.monitoring.checks.constants import Constants
from tdn.monitoring.checks.per_tag.settings import TagSettings
from tdn.monitoring.operation.tag_types import ANALOG, CONSTANT
from tdn.monitoring.pipeline import Memory, Rules, StageMemory

Fields = dict[str, Any]
CHECKS = ("rests", "constants", "counters")  # An "intake" held them under these kinds.


def upgraded(kind: str, fields: Fields) -> tuple[str | None, Fields]:
    """Today's kind and fields. A part that is gone has no kind, and its owner takes its fields."""
    if kind in ("intake", "intake memory", "baselines"):
        return None, fields
    for old, new in _RENAMED.get(kind, {}).items():
        fields[new] = fields.pop(old)
    return kind, _UPGRADES.get(kind, dict)(fields)


def complete(memory: Memory, fresh: Memory) -> None:
    """An old state has no memory for parts that needed none then. It is given that of `fresh`."""
    memory.stages += fresh.stages[len(memory.stages) :]
    memory.checks = fresh.checks | memory.checks


def _monitor(fields: Fields) -> Fields:
    intake, baselines = fields.pop("intake", None), fields.pop("baselines", {})
    codes = fields.pop("missing_codes", None)
    fields |= baselines | {"missing_codes": codes or []}
    if intake is not None:
        checks = [check for kind in CHECKS if (check := intake.pop(kind, None))]
        return fields | intake | {"checks": checks}
    # A monitor without an intake scored as format 1 did, and a constant alarmed while it was away.
    scaling = fields["scaling"]
    constants = Constants.at(scaling.constant, scaling.mean, alarm_rows=math.inf)
    return fields | {
        "types": [ANALOG if spread > 0 else CONSTANT for spread in scaling.spread],
        "checks": [constants] if len(scaling.constant) else [],
        "rules": Rules(False, knows_missing_codes=codes is not None, tries_rival_tags=False),
    }


def _state(fields: Fields) -> Fields:
    detector, estimator = fields.pop("detector"), fields.pop("estimator")
    accepted = [np.split(row, [len(detector)]) for row in fields.pop("baselines", ())]
    stages = [StageMemory(np.zeros(0), *pair) for pair in [(detector, estimator), *accepted]]
    intake = fields.pop("intake", {})
    checks = {kind: intake[kind] for kind in CHECKS if intake.get(kind)}
    return fields | {
        "memory": Memory(stages, intake.get("inputs"), checks),
        "running": intake.get("running"),
        "was_off": intake.get("was_off", False),
    }


_RENAMED = {
    "pace": {"haste": "shortfall", "lanes": "subsamples", "lane_times": "times"},
    "tag_detector": {"swing_limits": "ramp_limits"},
    "tracking_estimator": {"pull_spread": "gradient_spread"},
}
_UPGRADES: dict[str, Callable[[Fields], Fields]] = {
    "monitor": _monitor,
    "stream state": _state,
    "pace": lambda x: x | {"subsamples": [state.memory for state in x["subsamples"]]},
    "constants": lambda x: x | {"alarm_rows": 10},
    "dynamic_detector": lambda x: x | {"contradiction": 3.5},
    "tag_detector": lambda x: x | {"settings": TagSettings(0.05, 0.1, 0.2, 0.85, 3, 6, 3, 2, 4, 0)},
}
