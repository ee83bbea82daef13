"""Which tags make up one control loop, by their names or as declared. See docs/origins.md."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from tdn.monitoring.pipeline import Pipeline

MEASUREMENT, SET_POINT, OUTPUT = "measurement", "set point", "output"
ROLES = {
    **dict.fromkeys(["pv", "meas"], MEASUREMENT),
    **dict.fromkeys(["sp", "sv", "spt", "setpoint"], SET_POINT),
    **dict.fromkeys(["op", "mv", "co", "cv", "out", "output"], OUTPUT),
}
# "pump1_out" beside "pump1" is likelier an outlet than an output, and "stack1_CO" a gas.
AMBIGUOUS = ("co", "cv", "out", "output")
# The role ends the name, or comes just before a historian's field, as in FIC101/PID1/PV.CV.
NAME = re.compile(
    rf"(.+?)[\W_]+({'|'.join(ROLES)})(?:\.(?:cv|f_cv|value))?", re.IGNORECASE | re.DOTALL
)


class Loop(NamedTuple):
    """Each tag is given by its position among the monitor's."""

    name: str
    tags: tuple[int, ...]
    measurements: tuple[int, ...]  # Where no name shows a measurement, any tag may be the one.
    set_point: int | None


def loops_of(pipeline: Pipeline) -> dict[int, Loop]:
    """The loop of each tag that is in one."""
    tuning = pipeline.tuning or {}
    declared = tuple(tuning[tag].loop if tag in tuning else None for tag in pipeline.tags)
    return find_loops(tuple(pipeline.tags), declared)


@lru_cache(maxsize=64)
def find_loops(tags: tuple[str, ...], declared: tuple[str | None, ...]) -> dict[int, Loop]:
    """`declared` has a loop's name or None for each tag, and overrules the tag's own name."""
    stems, suffixes = zip(*map(_split, tags), strict=True)
    members: dict[str, list[int]] = {}
    for tag, (stem, name) in enumerate(zip(stems, declared, strict=True)):
        members.setdefault((name or stem).casefold(), []).append(tag)
    loops: dict[int, Loop] = {}
    for group in members.values():
        given = next((declared[tag] for tag in group if declared[tag]), None)
        if len(group) > 1 and (given or _are_a_loop([suffixes[tag] for tag in group])):
            loops |= dict.fromkeys(group, _loop(given or stems[group[0]], group, suffixes))
    return loops


def _split(tag: str) -> tuple[str, str]:
    found = NAME.fullmatch(tag)
    return (found[1], found[2].lower()) if found else (tag, "")


def _are_a_loop(suffixes: list[str]) -> bool:
    roles = {ROLES.get(suffix, MEASUREMENT) for suffix in suffixes}
    return len(roles) > 1 and any(suffix and suffix not in AMBIGUOUS for suffix in suffixes)


def _loop(name: str, group: list[int], suffixes: Sequence[str]) -> Loop:
    def having(role: str | None) -> list[int]:
        return [tag for tag in group if ROLES.get(suffixes[tag]) == role]

    measurements = having(MEASUREMENT) or having(None) or having(OUTPUT)
    set_points = having(SET_POINT)
    is_pair = len(measurements) == len(set_points) == 1 and measurements != having(OUTPUT)
    return Loop(name, tuple(group), tuple(measurements), set_points[0] if is_pair else None)
