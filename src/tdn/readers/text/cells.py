"""What a cell holds, and what a column's name says of it."""

import functools
import re

from tdn.readers.text.numbers import readings
from tdn.readers.times.dates import parse_stamp

_TEXTS = "string|str|text"
_TYPES = f"int|integer|long|float|double|dbl|real|num|numeric|analog|bool|boolean|digital|{_TEXTS}"
QUALITY_WORDS = "quality|qualit(?:[aä]t|aet|[eéà])|calidad|qualidade|kwaliteit"
_NAMES = {
    "time": "(?:utc|local|unix|elapsed|sample|event)?(?:time|date|datetime|dateandtime|timestamp|"
    "datetimestamp|tstamp|ts|epoch|timestring|zeit|uhrzeit|zeitstempel|datum|datumzeit|tijd|fecha|"
    "hora|fechahora|datahora|heure|horodatage|temps|tiempo|tempo)"
    "(?:utc|local|unix|s|sec|seconds|ms|us|ns|min|minutes|h|hours)?",
    "moment": "(?!.*(?:(?:up|run|life)time|bytes|packets))"  # Loosely a time, and no total.
    ".*(?:clock|time|stamp|date|epoch|unix|utc|when|created|logged|recorded|received|edat).*",
    "ms": "millitm|msecs?|millis(?:ec|econds?)?",
    "counter": "|t|index|idx|row|no|nr|n|sample|step|id|unnamed0",
    "record": "(?:record|rec|row|scan|seq|sequence)(?:no|nr|num|number|id|index)|record|seq|"
    "rownames?|(?:sample|line)(?:no|nr|num|number)|entryid|lfdnr|datensatz",
    "elapsed": "elapsed(?:s|sec|seconds|ms|min|minutes|h|hours)?",
    "row": "index|idx|row|no|nr|number|id|sample|scan|sweep|sequence|unnamed0",
    "asset": "(?:asset|machine|device|equipment|(?:wind)?turbine|wtg?|inverter|station|site|plant|"
    "well|meter|host|unit|engine|anlage|maschine)(?:name|id|no|nr|number|code)?|serial(?:no|number)?",
    "numbered": ".*id|(?:pump|motor|line|tank|compressor|sensor|channel)(?:no|nr|number)?",
    "remark": "comments?|remarks?|notes?|annotations?|message|text|vvalue",
    "typed value": f"(?:{_TYPES})(?:value|val|v)|(?:value|val)(?:{_TYPES})",
    "text value": f"(?:{_TEXTS})(?:value|val|v)|(?:value|val)(?:{_TEXTS})",
    "date value": "date(?:time)?value|valuedate",
    "doubt": "(?:is)?(?:questionable|bad|invalid|suspect)",
    "tag": "(?:tag|var|variable|point|item|signal|sensor|channel|parameter|metric|measurement)"
    "(?:name|path|s)?|names?|field|messstelle|fqn|fullyqualifiedname|key|topic",
    "channel": "(?:ch|chan|channel|kanal|tag)(?:no|nr|number|id)?",
    "address": "key|topic",  # These name tags too, but a wide table's rows may also have one.
    "identifier": "(?:tag|point|item|signal|sensor|channel|node)(?:id|index)",
    "value": "(?:var|tag|raw|numeric|float|sample)?(?:value|val)|reading|wert|messwert|valeur|"
    "valor",
    "quality": f"(?:opc|data)?(?:{QUALITY_WORDS}|status)(?:code|flag)?|validity|(?:is)?(?:valid|"
    "good)|(?:data)?integrity|confidence|qualitydetail",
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
