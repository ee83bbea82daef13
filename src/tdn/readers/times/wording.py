"""The words of dates and clocks in several languages, and clocks written without colons."""

import re

# How the months' names begin, without accents, in English, German, French, Spanish, Portuguese,
# Italian, Dutch, the Nordic languages, Polish, Turkish and Russian.
_MONTHS = [
    "jan ene gen tammi sty oca янв",
    "feb fev helmi lut sub фев",
    "mar mrz mrt maa мар",
    "apr avr abr huhti kwi nis апр",
    "may mai mag mei maj touko маи мая",
    "jun juin giu kesa cze haz июн",
    "jul juil lug heina lip tem июл",
    "aug aou ago elo sie agu авг",
    "sep set syys wrz eyl сен",
    "oct okt out ott loka paz eki окт",
    "nov marras lis kas ноя",
    "dec dez dic des joulu gru ara дек",
]
_MONTH_STARTS = {start: month for month, row in enumerate(_MONTHS, 1) for start in row.split()}
# In German, French, Spanish and Italian.
_WEEKDAYS = "mo di mi do fr sa so lun mar mer jeu jue ven vie gio"
WEEKDAY_STARTS = tuple(_WEEKDAYS.split())
# The marks for before and after noon.
_HALVES = [
    ("dop", "odp"),  # Czech
    ("vorm", "nachm"),  # German
    ("vm", "nm"),  # Dutch, Afrikaans
    ("fm", "em"),  # Swedish
    ("ap", "ip"),  # Finnish
    ("de", "du"),  # Hungarian
    ("öö", "ös"),  # Turkish
    ("πμ", "μμ"),  # Greek
    ("дп", "пп"),  # Russian, Ukrainian
    ("sa", "ch"),  # Vietnamese
    ("pd", "md"),  # Albanian
    ("pg", "ptg"),  # Malay
    ("ص", "م"),  # Arabic
    ("上午", "下午"),  # Chinese
    ("午前", "午後"),  # Japanese
    ("오전", "오후"),  # Korean
    ("am", "pm"),
]
_ENGLISH = {mark: half for pair in _HALVES for mark, half in zip(pair, ("AM", "PM"), strict=True)}
_MARK = "|".join(r"(?:\. ?)?".join(mark) for mark in _ENGLISH)
_DIGITS = r"\d\d?:\d\d?(?::\d\d?(?:[.,:]\d+)?)?"
_MARK_AFTER = re.compile(rf"(?i)(?<!\d)(?P<clock>{_DIGITS}) ?(?P<mark>{_MARK})\.?(?!\w)")
_MARK_BEFORE = re.compile(rf"(?i)(?<![a-z])(?P<mark>{_MARK})\.? ?(?P<clock>{_DIGITS})$")
_EASTERN_CLOCK = re.compile(r"(\d\d?) ?[時时点시](?: ?(\d\d?) ?[分분])?(?: ?(\d\d?) ?[秒초])?")
_FILLERS = re.compile(r"(?i)(?<= )(?:klo?\.?|um|à) (?=\d)|(?<=\d) ?(?:uhr|uur|hrs?|h)\.?$")
_SPAN_END = re.compile(r"(?<=\d:\d\d) [-\u2013] (?:\d+[-/.]\d+[-/.]\d+ )?\d\d?:\d\d(?::\d\d)?$")
# After a date: 22.00.00, 9.30, 22h30, or an hour alone.
_LOOSE_CLOCK = re.compile(
    r"(?P<date>\d+[-/.] ?\w+[-/.] ?\d+\.?,?[ T_-]+|.*[^\W\d_]{3}.* \d{4},? +|\d{8}[ T])"
    r"(?P<mark>[^\W\d_]{2}\.? ?)?"
    r"(?P<hour>\d\d?)(?:[.h](?P<minute>\d\d)(?:[.m](?P<second>\d\d(?:[.,]\d+)?)s?)?)?"
    r"(?P<rest>(?: ?[^\W\d_]| ?\+| -).*)?"
)


def month_number(word: str) -> int:
    """0 if it names none. The longest match counts: marraskuu is November."""
    if word.startswith(("lipanj", "lipnja", "listopad")) or word in ("lip", "lis"):
        return 0  # In Croatian these are a month earlier than in Polish.
    starts = [start for start in _MONTH_STARTS if word.startswith(start)]
    return _MONTH_STARTS[max(starts, key=len)] if starts else 0


def half_of_day(mark: str) -> str | None:
    """AM or PM, if that is what the mark means."""
    return _ENGLISH.get(re.sub(r"[. ]", "", mark).lower())


def plain_clock(cell: str) -> str:
    """The same stamp, with colons in its clock and AM or PM after it. A span's start."""
    cell = _EASTERN_CLOCK.sub(lambda found: ":".join(found.groups("00")), cell)
    cell = _SPAN_END.sub("", _FILLERS.sub("", cell))
    if found := _LOOSE_CLOCK.fullmatch(cell):
        clock = f"{found['hour']}:{found['minute'] or '00'}:{found['second'] or '00'}"
        cell = f"{found['date']}{found['mark'] or ''}{clock}{found['rest'] or ''}"
    if found := _MARK_AFTER.search(cell) or _MARK_BEFORE.search(cell):
        half = half_of_day(found["mark"]) or found["mark"]
        return f"{cell[: found.start()]} {found['clock']} {half}{cell[found.end() :]}".strip()
    return cell
