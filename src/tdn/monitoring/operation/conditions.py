"""Conditions on a row's tags, as trees of plain lists that a monitor's file can hold.

    [">", ["tag", 3], ["number", 50.0]]    a comparison
    ["not", condition]
    ["at least", 2, condition, ...]        `or` is at least one; `and` is all of them

A missing value leaves a comparison unknown. The whole is still known if the rest decides it.
"""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tdn.arrays import Array

Tree = list[Any]
TRUE, UNKNOWN, FALSE = 1, 0, -1
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
WORDS = ("and", "or", "not")


def truths(tree: Tree, values: Array) -> np.ndarray:
    """TRUE, UNKNOWN or FALSE for each row."""
    if tree[0] == "not":
        return -truths(tree[1], values)
    if tree[0] == "at least":
        _, needed, *parts = tree
        answers = np.array([truths(part, values) for part in parts])
        return np.sort(answers, axis=0)[-needed]
    left, right = (values[:, x] if kind == "tag" else x for kind, x in tree[1:])
    answer = np.where(COMPARISONS[tree[0]](left, right), TRUE, FALSE)
    return np.where(np.isnan(left) | np.isnan(right), UNKNOWN, answer).astype(np.int8)


def truth(tree: Tree, value_of: Callable[[int], float]) -> int:
    """The same for one row, without NumPy's overhead."""
    if tree[0] == "not":
        return -truth(tree[1], value_of)
    if tree[0] == "at least":
        needed, unknown = tree[1], 0
        for part in tree[2:]:
            answer = truth(part, value_of)
            needed -= answer == TRUE
            unknown += answer == UNKNOWN
            if not needed:
                return TRUE
        return UNKNOWN if unknown >= needed else FALSE
    sign, (left_kind, left), (right_kind, right) = tree
    if left_kind == "tag":
        left = value_of(left)
    if right_kind == "tag":
        right = value_of(right)
    if left != left or right != right:
        return UNKNOWN
    return TRUE if COMPARISONS[sign](left, right) else FALSE


def written(tree: Tree, tags: Sequence[str], nested: bool = False) -> str:
    if tree[0] == "tag":
        return _quoted(tags[tree[1]])
    if tree[0] == "number":
        return f"{tree[1]:.15g}"
    if tree[0] == "not":
        return f"not {written(tree[1], tags, nested=True)}"
    if tree[0] in COMPARISONS:
        return f"{written(tree[1], tags)} {tree[0]} {written(tree[2], tags)}"
    needed, parts = tree[1], [written(part, tags, nested=True) for part in tree[2:]]
    if 1 < needed < len(parts):
        return f"at least {needed} of ({', '.join(parts)})"
    text = (" or " if needed == 1 else " and ").join(parts)
    return f"({text})" if nested else text


def _quoted(tag: str) -> str:
    if re.fullmatch(r"[^\W\d][\w.-]*", tag) and tag.casefold() not in WORDS:
        return tag
    return '"' + tag.replace('"', '""') + '"'
