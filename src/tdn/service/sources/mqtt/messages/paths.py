"""Messages of a shape that is not recognised, read by the JMESPath paths that plant.yaml gives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jmespath
from jmespath.exceptions import JMESPathError

from tdn.service.sources.mqtt.messages.content import BadMessage


class Paths(NamedTuple):
    """An empty one was not given."""

    value: str
    each: str = ""
    tag: str = ""
    time: str = ""
    quality: str = ""

    def find(self, document: Any) -> Iterator[tuple[Any, Any, Any, Any]]:
        """The tag, value, time and quality of each reading."""
        items = _search(self.each, document) if self.each else [document]
        sent = _search(self.time, document) if self.each else None
        for item in items if type(items) is list else [items]:
            tag, value, time, quality = (
                _search(path, item) for path in (self.tag, self.value, self.time, self.quality)
            )
            cells = (tag, value, sent if time is None else time, quality)
            lengths = {len(x) for x in cells if type(x) is list}
            if type(tag) is not list and type(time) is not list:
                yield cells
            elif len(lengths) > 1 or type(value) is not list:
                raise BadMessage("its paths give lists of unlike lengths. Name the list in each.")
            else:
                columns = [x if type(x) is list else [x] * len(value) for x in cells]
                yield from zip(*columns, strict=True)


def mistake_in_path(path: str) -> str | None:
    try:
        jmespath.compile(path)
    except (JMESPathError, RecursionError):
        return """It is no JMESPath. Give one such as data.points[0].x, or '"TI-201".x'."""
    return None


def _search(path: str, document: Any) -> Any:
    try:
        return jmespath.search(path, document) if path else None
    except JMESPathError as error:
        raise BadMessage(f"the path {path} fails on it ({error}). Check paths.") from None
