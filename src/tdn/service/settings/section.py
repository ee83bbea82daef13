"""A mapping of plant.yaml. Every mistake in it is named with its key and its line.

Values are taken as the text that was written, so `007` and `no` stay names.
"""

import difflib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn
from zoneinfo import ZoneInfo

import yaml

from tdn.errors import TdnError
from tdn.monitoring.operation.settling import seconds_in
from tdn.service.settings.secrets import Secret

MOST_BYTES = 16 * 2**20
MOST_DEPTH = 20  # Of brackets, and of mappings merged into one another.
MOST_SECONDS = 100 * 365 * 86_400  # So that a time plus a duration still fits 64 bits.

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Section:
    """Ask for each key that is known, and then `finish` refuses the others."""

    def __init__(self, node: yaml.MappingNode, path: str, file: Path) -> None:
        self._path, self._file, self._node = path, file, node
        self._asked: set[str] = set()
        self._values = self._entries(node, MOST_DEPTH)

    @classmethod
    def of_file(cls, file: Path) -> "Section":
        node = _parsed(file)
        if not isinstance(node, yaml.MappingNode):
            raise TdnError(f"{file} holds no settings. It needs the keys sources and assets.")
        return cls(node, "", file)

    def names(self) -> list[str]:
        """All keys, of a mapping whose keys the user chooses."""
        return list(self._values)

    def has(self, key: str) -> bool:
        self._asked.add(key)
        return key in self._values

    def fail(self, key: str, problem: str) -> NoReturn:
        line = self._values.get(key, self._node).start_mark.line + 1
        raise TdnError(f"{self._file}, line {line}: {self._name(key)}: {problem}")

    def finish(self) -> None:
        for key in self._values:
            if key not in self._asked:
                near = difflib.get_close_matches(key, self._asked, 1)
                guess = f"Did you mean {near[0]}? " if near else ""
                self.fail(key, f"No such key. {guess}Here: {', '.join(sorted(self._asked))}.")

    def require(self, key: str, example: str) -> None:
        if self.has(key):
            return
        unread = [name for name in self._values if name not in self._asked]
        for near in difflib.get_close_matches(key, unread, 1, 0.75):
            self.fail(near, f"No such key. Did you mean {key}?")
        self.fail(key, f"It is missing. Add it, as in {key}: {example}")

    def text(self, key: str, default: str = "") -> str:
        if not self.has(key):
            return default
        return self._scalar(key, self._values[key])

    def texts(self, key: str) -> list[str]:
        """A list, or one text."""
        if not self.has(key):
            return []
        node = self._values[key]
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        return [self._scalar(key, item) for item in items]

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """The first is the default."""
        text = self.text(key, choices[0])
        if text not in choices:
            self.fail(key, f"It is {text!r}. Give one of: {', '.join(choices)}.")
        return text

    def flag(self, key: str, default: bool) -> bool:
        text = self.text(key, str(default)).lower()
        if text not in _FLAGS:
            self.fail(key, f"It is {text!r}. Give true or false.")
        return _FLAGS[text]

    def count(self, key: str, default: int, least: int = 1, most: int = 10**9) -> int:
        text = self.text(key, str(default))
        if not re.fullmatch(r"[0-9]{1,18}", text) or not least <= int(text) <= most:
            self.fail(key, f"It is {text!r}. Give a whole number from {least:,} to {most:,}.")
        return int(text)

    def seconds(self, key: str, least: float = 0) -> float | None:
        """A duration with its unit, or None if the key is absent."""
        if not self.has(key):
            return None
        text = self.text(key)
        seconds = 0 if text == "0" else seconds_in(text.lower())
        if seconds is None or seconds > MOST_SECONDS:
            self.fail(key, f"It is {text!r}. Give a time with its unit: 0.5s, 10min, 2h or 30d.")
        if seconds < least:
            self.fail(key, f"It is {text}. Give at least {least:g}s.")
        return seconds

    def zone(self, key: str) -> ZoneInfo:
        name = self.text(key, "UTC")
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            self.fail(key, f"It is {name!r}. Give a name such as Europe/Berlin or UTC.")

    def path(self, key: str, default: str = "") -> Path:
        """Relative to plant.yaml."""
        return self._file.parent / os.path.expanduser(self.text(key, default))  # noqa: PTH111

    def existing_file(self, key: str) -> Path | None:
        if not self.has(key):
            return None
        path = self.path(key)
        if not (os.access(path, os.R_OK) and path.is_file()):
            self.fail(key, f"Cannot read {path}. Paths are relative to {self._file.name}.")
        return path

    def secret(self, key: str) -> Secret | None:
        """From the variable that `KEY_env` names. No message repeats what was written."""
        if key in self._values:
            self.fail(key, f"Secrets come from the environment. Name a variable in {key}_env.")
        variable = self.text(f"{key}_env")
        if not variable:
            return None
        if not os.environ.get(variable):
            shown = variable if re.fullmatch(r"[A-Z_][A-Z0-9_]*", variable) else "that it names"
            self.fail(f"{key}_env", f"The environment variable {shown} is not set. Set it.")
        return Secret(os.environ[variable])

    def section(self, key: str) -> "Section":
        """An absent one is empty."""
        empty = yaml.MappingNode("", [], self._node.start_mark)
        node = self._values[key] if self.has(key) else empty
        if not isinstance(node, yaml.MappingNode):
            self.fail(key, "Give keys with their values here, as in {key: value}.")
        return Section(node, self._name(key), self._file)

    def written(self, key: str) -> Any:
        """A key's value as plain data, to be compared. Ask only once the key has been checked."""
        return self._plain(self._values[key])

    def _plain(self, node: yaml.Node) -> Any:
        if isinstance(node, yaml.MappingNode):
            entries = Section(node, self._path, self._file)._values
            return {name: self._plain(value) for name, value in entries.items()}
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item) for item in node.value]
        return node.value

    def _name(self, key: str) -> str:
        return ".".join(part for part in (self._path, key) if part)

    def _scalar(self, key: str, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            self.fail(key, "Give one value here. Put it in quotes if it holds {, [ or a colon.")
        if not node.value or "\0" in node.value:
            self.fail(key, "It has no value. Give one, or remove the key.")
        return str(node.value)

    def _entries(self, node: yaml.Node, depth: int) -> dict[str, yaml.Node]:
        """With those of `<<: *template`, which the mapping's own keys override."""
        merged: dict[str, yaml.Node] = {}
        self._values = own = {}
        if not depth or not isinstance(node, yaml.MappingNode):
            self.fail("<<", "Give one other mapping here, as in <<: *template.")
        for key, value in node.value:
            name = self._scalar("", key)
            if name in own:
                self._values = {name: key}
                self.fail(name, "It is given twice. Remove or rename one.")
            own[name] = value
        if "<<" in own:
            merged = self._entries(own.pop("<<"), depth - 1)
        return merged | own


def _parsed(file: Path) -> yaml.Node | None:
    try:
        with file.open("rb") as opened:
            data = opened.read(MOST_BYTES + 1)
    except OSError as error:
        raise TdnError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    if len(data) > MOST_BYTES:
        raise TdnError(f"{file} is over the limit of 16 MiB. Split the assets among services.")
    try:
        _refuse_deep_nesting(data, file)
        return yaml.compose(data, _Loader)
    except yaml.MarkedYAMLError as error:  # Its own text quotes the line, which may hold a secret.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise TdnError(
            f"{file}, line {line}: This is not YAML: {error.problem}. Check the indentation, "
            "and put values that hold {, [, # or a colon in quotes."
        ) from None
    except yaml.YAMLError:
        raise TdnError(f"{file} is not text. Give a YAML file, saved as UTF-8.") from None


def _refuse_deep_nesting(data: bytes, file: Path) -> None:
    """The parser in C would overflow its stack."""
    depth = 0
    for event in yaml.parse(data, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MOST_DEPTH:
            raise TdnError(f"{file} is nested over {MOST_DEPTH} deep. Check its brackets.")
