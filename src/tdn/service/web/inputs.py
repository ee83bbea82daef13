"""What a request gives, in its query or its body. Whatever is not understood is refused."""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import parse_qsl

from tdn.errors import TdnError
from tdn.service.store.rows import EARLIEST, LATEST
from tdn.tables.table import SECOND

LONGEST_QUOTE = 60  # Characters of a bad value that an error repeats.
TABLE_KEYS = ("tuning",)  # These alone hold more than one value.

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A plus that was not escaped in a query arrives as a space.
_TIME = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)"
    r"(?:[T ](?P<clock>\d\d:\d\d(?::\d\d(?:\.(?P<fraction>\d{1,9}))?)?)"
    r"(?P<zone>Z|[-+ ]\d\d(?::?[0-5]\d)?)?)?",
    re.ASCII,
)


class Given:
    """The values of a query, which are all text, or of a JSON object."""

    def __init__(self, pairs: Iterable[tuple[str, Any]], known: Sequence[str]) -> None:
        self._values: dict[str, Any] = {}
        for key, value in pairs:
            if key not in known:
                takes = ", ".join(known) or "none"
                raise TdnError(f"There is no parameter {_quoted(key)} here. It takes: {takes}.")
            if key in self._values:
                raise TdnError(f"{key} is given twice. Give it once.")
            self._values[key] = value

    @classmethod
    def of_query(cls, query: bytes, known: Sequence[str]) -> "Given":
        try:
            pairs = parse_qsl(query.decode(), keep_blank_values=True, errors="strict")
        except UnicodeError:
            raise TdnError("The query is not UTF-8. Encode it so.") from None
        return cls(pairs, known)

    @classmethod
    def of_body(cls, body: bytes, known: Sequence[str]) -> "Given":
        try:
            pairs = json.loads(body.decode() or "{}", object_pairs_hook=tuple)
        except (ValueError, RecursionError):
            pairs = None
        if not isinstance(pairs, tuple):
            raise TdnError(f"The body must be one flat JSON object, with: {', '.join(known)}.")
        for key, value in pairs:
            if isinstance(value, tuple | list) and key not in TABLE_KEYS:
                raise TdnError(f"{_quoted(key)} holds a list or an object. Give one value.")
        return cls(pairs, known)

    def pairs(self) -> list[tuple[str, Any]]:
        return sorted(self._values.items())

    def has(self, key: str) -> bool:
        return self._values.get(key) is not None

    def text(self, key: str, default: str | None = None) -> str:
        """Here and below, a key without a default is required."""
        value = self._value(key, default)
        if not isinstance(value, str):
            raise TdnError(f"{key} is {_quoted(value)}. Give text, in quotes.")
        if re.search("[\0\ud800-\udfff]", value):
            raise TdnError(f"{key} holds a character that is not text. Type it again.")
        return value

    def count(self, key: str, default: int | None = None, most: int = LATEST) -> int:
        value = self._value(key, default)
        if not re.fullmatch(r"[0-9]{1,19}", str(value)) or not 1 <= int(value) <= most:
            span = "of at least 1" if most == LATEST else f"from 1 to {most:,}"
            raise TdnError(f"{key} is {_quoted(value)}. Give a whole number {span}.")
        return int(value)

    def flag(self, key: str) -> bool:
        value = self._values.get(key)
        text = json.dumps(value) if isinstance(value, bool) else self.text(key, "false")
        if text not in ("true", "false"):
            raise TdnError(f"{key} is {_quoted(text)}. Give true or false.")
        return text == "true"

    def words(self, key: str, known: Sequence[str]) -> list[str]:
        """Some of `known`, with commas between. By default, all."""
        words = self.text(key, ",".join(known)).split(",")
        if not set(words) <= set(known):
            raise TdnError(f"{key} is {_quoted(self.text(key))}. Give any of: {','.join(known)}.")
        return list(dict.fromkeys(words))

    def table(self, key: str) -> dict[str, dict[str, Any]]:
        """An object of objects."""
        rows = _object(key, self._value(key, None))
        return {name: _object(name, row) for name, row in rows.items()}

    def time(self, key: str, default: int | None = None) -> int:
        if default is not None and not self.has(key):
            return default
        text = self.text(key)
        time = _nanoseconds(text)
        if time is None or not EARLIEST < time < LATEST:
            raise TdnError(
                f"{key} is {_quoted(text)}. Give a time of the years 1678 to 2261 in ISO 8601, "
                "as in 2025-03-14T22:00:00Z."
            )
        return time

    def period(self) -> tuple[int, int]:
        """From `start` and `end`, either of which may be left open."""
        start, end = self.time("start", EARLIEST), self.time("end", LATEST)
        if end < start:
            raise TdnError("end is before start. Swap them.")
        return start, end

    def _value(self, key: str, default: Any) -> Any:
        if not self.has(key) and default is None:
            raise TdnError(f"{key} is missing. Add it.")
        return self._values[key] if self.has(key) else default


def _object(name: str, pairs: Any) -> dict[str, Any]:
    if not isinstance(pairs, tuple):
        raise TdnError(f"{_quoted(name)} holds {_quoted(pairs)}. Give an object, in braces.")
    if len(dict(pairs)) < len(pairs):
        raise TdnError(f"{_quoted(name)} has a key twice. Give it once.")
    return dict(pairs)


def _nanoseconds(text: str) -> int | None:
    """A time without a zone is in UTC."""
    found = _TIME.fullmatch(text)
    if not found:
        return None
    clock = (found["clock"] or "00:00").partition(".")[0]
    zone = (found["zone"] or "Z").replace(" ", "+")
    try:
        moment = datetime.fromisoformat(f"{found['day']}T{clock}{zone}")
    except ValueError:
        return None
    seconds = (moment - _EPOCH) // timedelta(seconds=1)
    return seconds * SECOND + int((found["fraction"] or "").ljust(9, "0"))


def _quoted(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}..."
