"""What a cell holds, and what a column's name says of it."""

import functools
import re

from tdn.readers.text.numbers import readings
from tdn.readers.times.dates import parse_stamp

_NAMES = {
    "time": "(?:utc|local|unix|elapsed|sample|event)?(?:time|date|datetime|dateandtime|timestamp|"
    "datetimestamp|tstamp|ts|epoch|timestring|zeit|uhrzeit|zeitstempel|datum|datumzeit|tijd|fecha|"
    "hora|fechahora|datahora|heure|horodatage|temps|tiempo|tempo)"
    "(?:utc|local|unix|s|sec|seconds|ms|us|ns|min|minutes|h|hours)?",
    "ms": "millitm|msecs?|millis(?:ec|econds?)?",
    "counter": "|t|index|idx|row|no|nr|n|sample|step|id|unnamed0",
    "tag": "(?:tag|var|variable|point|item|signal|sensor|channel|parameter|metric|measurement)"
    "(?:name|path|s)?|names?|field|messstelle",
    "identifier": "(?:tag|point|item|signal|sensor|channel|node)(?:id|index)",
    "value": "(?:var|tag|raw|numeric|float|sample)?(?:value|val)|reading|wert|messwert|valeur|"
    "valor",
    "quality": "(?:opc|data)?(?:quality|qualitat|status)(?:code|flag)?|validity|(?:is)?(?:valid|"
    "good)",
    "unit": "(?:eng|engineering)?units?|uom|eu|einheit|unite|unidade?",
    "description": "desc|descriptions?|descriptor|beschreibung|descricao|descripcion",
    "type": "(?:data)?types?",
}


def is_named(name: str, role: str) -> bool:
    return re.fullmatch(_NAMES[role], re.sub(r"[\W_]", "", name.lower())) is not None


@functools.lru_cache(4096)
def kind_of(cell: str) -> str | None:
    """A number, stamp, date or clock. None for text or nothing."""
    if readings(cell):
        return "number"
    if (stamp := parse_stamp(cell)) is None:
        return None
    return "date" if stamp.time is None else "stamp" if stamp.days else "clock"


def is_time(cell: str) -> bool:
    return kind_of(cell) not in (None, "number")
