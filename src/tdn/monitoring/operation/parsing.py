"""Reads a condition such as `power > 50 and not "by-pass open"`. Nothing in it is ever run."""

import difflib
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tdn.errors import TdnError
from tdn.monitoring.operation.conditions import COMPARISONS, WORDS, Tree
from tdn.tables.tags import listing, match_tags, tag_key

MOST_CHARACTERS, MOST_DEPTH = 2000, 20
_SPELLINGS = {"=": "==", "<>": "!=", "&&": "and", "&": "and", "||": "or", "|": "or", "!": "not"}
_WORD = rf"(?:{'|'.join(WORDS)})(?![^\s(\"'`])"
_SIGN = re.compile(rf"<=|>=|==|!=|<>|&&|\|\||[<>=()&|!]|{_WORD}", re.IGNORECASE)
_END = re.compile(rf"\s*(?:$|[<>=()&|!])|\s+{_WORD}", re.IGNORECASE)  # What may follow a name.
_QUOTED = re.compile(r"""(["'`])((?:(?!\1).|\1\1)*)\1""", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


class _Token(NamedTuple):
    kind: str  # "tag", "number", "end", or the sign or word itself.
    text: str
    value: Any = None


def parse(condition: str, tags: Sequence[str]) -> Tree:
    if not isinstance(condition, str) or not condition.strip():
        raise TdnError(f"running is {condition!r}. Give a condition, such as 'power > 50'.")
    if len(condition) > MOST_CHARACTERS:
        raise TdnError(f"The running condition is over {MOST_CHARACTERS} characters. Shorten it.")
    return _Parser(condition, _tokens(condition, tags)).whole()


def tags_named(condition: str, tags: Sequence[str]) -> set[str]:
    parse(condition, tags)  # Refuses what is no condition.
    return {tags[token.value] for token in _tokens(condition, tags) if token.kind == "tag"}


def _tokens(condition: str, tags: Sequence[str]) -> list[_Token]:
    tokens, rest = [], condition.strip()
    keys = {tag_key(tag) for tag in tags} - {"", *WORDS}
    while rest:
        tokens.append(_first_token(rest, tags, keys))
        rest = rest[len(tokens[-1].text) :].lstrip()
    return [*tokens, _Token("end", "")]


def _first_token(text: str, tags: Sequence[str], keys: set[str]) -> _Token:
    if quoted := _QUOTED.match(text):
        quote, name = quoted.groups()
        return _Token("tag", quoted[0], _position(name.replace(2 * quote, quote), tags))
    pieces = [text[:end] for end in range(1, len(text) + 1) if _END.match(text, end)]
    longest = 2 * max(map(len, tags), default=0)  # Leaves room for added spaces.
    names = [x.rstrip() for x in pieces if len(x) <= longest and tag_key(x) in keys]
    # The longest name wins, so that a tag may hold brackets or the word "and".
    if names and not _NUMBER.fullmatch(names[-1]):
        return _Token("tag", names[-1], _position(names[-1], tags))
    if sign := _SIGN.match(text):
        return _Token(_SPELLINGS.get(sign[0], sign[0].casefold()), sign[0])
    piece = pieces[0]
    if _NUMBER.fullmatch(piece) and math.isfinite(float(piece)):
        return _Token("number", piece, float(piece))
    if piece.casefold() in _SWITCH:
        return _Token("number", piece, _SWITCH[piece.casefold()])
    return _Token("tag", piece, _position(piece, tags))


def _position(name: str, tags: Sequence[str]) -> int:
    if (position := match_tags([name], tags)[0]) is not None:
        return position
    by_key = {tag_key(tag): tag for tag in tags}
    nearest = difflib.get_close_matches(tag_key(name), by_key, n=3, cutoff=0)
    raise TdnError(
        f"The running condition names {name!r}, which is neither a tag nor a number. The nearest "
        f"tags are: {listing([by_key[key] for key in nearest])}. Write it like 'power > 50'."
    )


class _Parser:
    """`or` binds loosest, then `and`, then `not`, then comparisons."""

    def __init__(self, condition: str, tokens: list[_Token]) -> None:
        self._condition, self._tokens = condition, tokens[::-1]

    def whole(self) -> Tree:
        tree = self._any(depth=0)
        self._expect(["end"], "'and', 'or' or nothing more")
        return tree

    def _any(self, depth: int) -> Tree:
        parts = self._series("or", self._all, depth)
        return parts[0] if len(parts) == 1 else ["at least", 1, *parts]

    def _all(self, depth: int) -> Tree:
        return _all_of(self._series("and", self._single, depth))

    def _series(self, word: str, read: Callable[[int], Tree], depth: int) -> list[Tree]:
        parts = [read(depth)]
        while self._take([word]):
            parts.append(read(depth))
        return parts

    def _single(self, depth: int) -> Tree:
        if depth > MOST_DEPTH:
            raise TdnError(f"The running condition is nested over {MOST_DEPTH} deep. Simplify it.")
        if self._take(["not"]):
            return ["not", self._single(depth + 1)]
        if self._take(["("]):
            tree = self._any(depth + 1)
            self._expect([")"], "a closing bracket")
            return tree
        return self._comparison()

    def _comparison(self) -> Tree:
        operands, signs = [self._operand()], []
        while sign := self._take(list(COMPARISONS)):
            signs.append(sign.kind)
            operands.append(self._operand())
        if not signs:  # A bare tag is a switch.
            signs, operands = ["!="], [*operands, ["number", 0.0]]
        pairs = list(itertools.pairwise(operands))
        if any(left[0] == right[0] == "number" for left, right in pairs):
            raise TdnError(
                f"A part of the running condition {self._condition!r} names no tag. "
                'Put a tag whose name is a number in quotes, as in "101" > 50.'
            )
        return _all_of([[sign, *pair] for sign, pair in zip(signs, pairs, strict=True)])

    def _operand(self) -> Tree:
        token = self._expect(["tag", "number"], "a tag or a number")
        return [token.kind, token.value]

    def _take(self, kinds: list[str]) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].kind in kinds else None

    def _expect(self, kinds: list[str], wanted: str) -> _Token:
        if token := self._take(kinds):
            return token
        found = self._tokens[-1].text
        raise TdnError(
            f"The running condition {self._condition!r} {f'has {found!r}' if found else 'ends'} "
            f"where it needs {wanted}. Write it like 'power > 50 and not bypass'."
        )


def _all_of(parts: list[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else ["at least", len(parts), *parts]
