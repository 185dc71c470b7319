"""Dates as people write them. The order of day and month is settled for the whole column, or not at all."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from caudal.text import Message
from ingest.subdaily import DAY_SECONDS
from ingest.tables.cures import CORRECT_IT, choices
from ingest.tables.grid import Grid
from ingest.tables.words import MONTHS, fold, quoted

FIRST_YEAR = 1700
# A reading of the dates is taken over another only if it fills this share of its span, and the other this much less.
FULL_ENOUGH = 0.5
FULLER_BY = 5

_ISO_SHAPES = ("9999-99", "9999-99-99", "9999-99-99 99:99", "9999-99-99 99:99:99")
_DIGITS_AS_NINES = str.maketrans("012345678T", "999999999 ")
_TIME = re.compile(
    r"(?:^|[\st,_-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:h|([ap])\.? ?m\.?)?\s*"
    r"(z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$"
)
# "20171001 0000" and "31JAN1991 2400": a whole date, then a time with no colon.
_BARE_TIME = re.compile(
    r"(\d{8}|\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/. ]?(?:[a-z]{3}|\d\d?[-/.])[-/. ]?\d{4}|\d\d?[a-z]{3}\d\d)"
    r"[ ,t:]+([0-2]\d)([0-5]\d)([0-5]\d)?",
    re.ASCII,
)
_WEEKDAYS = (
    "mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday "
    "lun mie jue vie sab dom lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = frozenset({"de", "del", "of", "st", "nd", "rd", "th", "m", "d", "er", "di", *_WEEKDAYS.split()})
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)

# Year, month and day. The year may have two digits, and the day is None where only a month is named.
_Parts = tuple[int, int, int | None]


@dataclass(frozen=True, eq=False)
class Stamps:
    """Each row's time on the ``wall`` clock, in seconds since 1970, and its offset from UTC if all rows give one."""

    wall: np.ndarray
    offsets: np.ndarray | None = None
    names_months: bool = False
    has_hour_24: bool = False
    notes: Sequence[str] = ()


def all_iso(cells: Sequence[str]) -> bool:
    """Whether every cell has one and the same ISO 8601 shape."""
    shape = cells[0].translate(_DIGITS_AS_NINES) if cells else ""
    return shape in _ISO_SHAPES and "|".join(cells).translate(_DIGITS_AS_NINES) == "|".join([shape] * len(cells))


def looks_like_date(cell: str) -> bool:
    return len(cell) < 60 and bool(_readings(_cut_time(cell)[0]))


def not_a_date(cell: str) -> Message:
    return Message("read.not_a_date", "{cell} is not a date", cell=quoted(cell))


def full_year(year: int, today: dt.date) -> int:
    """A year of two digits is the latest that is not in the future."""
    return year if year >= 100 else today.year - (today.year - year) % 100


def read_dates(cells: Sequence[str], grid: Grid, order: str | None, today: dt.date) -> Stamps:
    """The time of each of a grid's rows, from cells that all look like dates."""
    if all_iso(cells) and min(cells) >= str(FIRST_YEAR):
        try:
            return Stamps(np.array(cells, "datetime64[s]").astype(np.int64), names_months=len(cells[0]) == 7)
        except ValueError:
            pass
    texts, times = zip(*map(_cut_time, cells), strict=True)
    texts = _with_octobers(texts, grid)
    lines = dict(zip(reversed(texts), reversed(grid.lines), strict=True))
    readings = {text: _readings(text) for text in dict.fromkeys(texts)}
    if (wrong_text := next((text for text, found in readings.items() if not found), None)) is not None:
        raise grid.error(not_a_date(wrong_text), lines[wrong_text], remedy=CORRECT_IT)
    chosen, notes = _choose_order(readings, lines, grid, order, today)
    parts = {text: found.get("") or found[chosen] for text, found in readings.items()}
    days = {text: _day_number(one, today) for text, one in parts.items()}
    wall = np.array([days[text] for text in texts], np.int64) * DAY_SECONDS
    if any(year < 100 for year, _, _ in parts.values()):
        notes.append(
            Message(
                "read.short_years",
                "years of two digits are read as {first} to {last}",
                first=today.year - 99,
                last=today.year,
            )
        )
        _check_century(wall, cells, grid)
    if any(re.fullmatch(r"\d{5}(\.\d+)?", text) for text in readings):
        notes.append(Message("read.day_numbers", "dates are a spreadsheet's day numbers, counted from 1900"))
    if wrong := [at for at, (seconds, _) in enumerate(times) if not 0 <= seconds <= DAY_SECONDS]:
        raise grid.error(
            Message("read.no_such_time", "{cell} has no such time of day; correct it", cell=quoted(cells[wrong[0]])),
            grid.lines[wrong[0]],
        )
    seconds = np.array([seconds for seconds, _ in times], np.int64)
    offsets = [offset for _, offset in times]
    return Stamps(
        wall + seconds,
        None if None in offsets else np.array(offsets, np.int64),
        names_months=any(day is None for _, _, day in parts.values()),
        has_hour_24=bool((seconds == DAY_SECONDS).any()),
        notes=notes,
    )


def _with_octobers(texts: tuple[str, ...], grid: Grid) -> tuple[str, ...]:
    """A spreadsheet takes the month 1988.10 for a number, and drops its zero."""
    months = {text[5:] for text in texts if len(text) < 8 and re.fullmatch(r"\d{4}[.,]\d\d?", text)}
    if "1" not in months or months & {"10", *"23456789"}:
        return texts
    short = [len(text) == 6 and text[4:] in (".1", ",1") for text in texts]
    if not any(month.startswith("0") for month in months):
        at = short.index(True)
        raise grid.error(
            Message(
                "read.january_or_october",
                "{cell} may be January or October; write months as YYYY-MM",
                cell=quoted(texts[at]),
            ),
            grid.lines[at],
        )
    return tuple(f"{text}0" if is_short else text for text, is_short in zip(texts, short, strict=True))


def _cut_time(cell: str) -> tuple[str, tuple[int, int | None]]:
    """The date's text, then the seconds into the day and the offset from UTC."""
    text = fold(cell).lstrip("'")
    if ":" in text and (match := _TIME.search(text)):
        hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups()
        hours = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
        offset = int(f"{sign}1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) if sign else 0
        seconds = hours * 3600 + int(minute) * 60 + int(second or 0) if int(minute) < 60 else -1
        return text[: match.start()], (seconds, offset if zone else None)
    if text.isascii() and text.isdigit() and len(text) in (10, 12, 14):
        return text[:8], (int(text[8:10]) * 3600 + int(text[10:12] or 0) * 60 + int(text[12:] or 0), None)
    if match := _BARE_TIME.fullmatch(text):
        return match[1], (int(match[2]) * 3600 + int(match[3]) * 60 + int(match[4] or 0), None)
    if match := re.fullmatch(r"(\d{6}|\d{8})[.,]0+", text):
        return match[1], (0, None)
    if match := re.fullmatch(r"(\d{5})[.,](\d+)", text):
        return match[1], (round(float(f".{match[2]}") * DAY_SECONDS / 60) * 60, None)
    return text, (0, None)


@lru_cache(maxsize=1024)
def _readings(text: str) -> dict[str, _Parts]:
    """The ways to read a date, by order of its parts. The key is empty where the spelling allows only one."""
    words = [word for word in re.findall(r"[0-9]+|[^\W\d]+|[:%]", text) if word not in _FILLERS]
    # In Spanish, "mar" is Tuesday too.
    if len(words) == 4 and words[0] == "mar":
        del words[0]
    if not all(word in MONTHS or (word.isascii() and word.isdigit()) for word in words):
        return {}
    shape = "".join(
        "M" if word in MONTHS else "Y" if len(word) == 4 else "n" if len(word) < 3 else "-" for word in words
    )
    if shape == "-":
        return _packed(words[0]) if text.isdigit() else {}
    n = [MONTHS.get(word) or int(word[:4]) for word in words]
    if "Y" in shape and not FIRST_YEAR <= n[shape.index("Y")] <= 2999:
        return {}
    found: dict[str, _Parts] = {}
    if shape in ("Yn", "YM"):
        found = {"": (n[0], n[1], None)}
    elif shape in ("nY", "MY", "Mn"):
        found = {"": (n[1], n[0], None)}
    elif shape == "nn" and re.fullmatch(r"\d\d/\d\d", text):
        found = {"dmy": (n[1], n[0], None), "mdy": (n[1], n[0], None), "ymd": (n[0], n[1], None)}
    elif shape in ("Ynn", "YMn"):
        found = {"": (n[0], n[1], n[2])}
    elif shape == "nMY":
        found = {"": (n[2], n[1], n[0])}
    elif shape in ("MnY", "Mnn"):
        found = {"": (n[2], n[0], n[1])}
    elif shape in ("nnY", "nnn", "nMn"):
        found = {"dmy": (n[2], n[1], n[0])}
        found |= {"mdy": (n[2], n[0], n[1])} if "M" not in shape else {}
        found |= {"ymd": (n[0], n[1], n[2])} if "Y" not in shape and len(words[0]) == 2 else {}
    return {order: parts for order, parts in found.items() if _exists(parts)}


def _packed(digits: str) -> dict[str, _Parts]:
    if len(digits) == 5 and 10000 <= int(digits) < 80000:
        date = _SPREADSHEET_EPOCH + dt.timedelta(int(digits))
        return {"": (date.year, date.month, date.day)}
    if len(digits) == 6:
        return _readings(f"{digits[:4]}-{digits[4:]}")
    if len(digits) == 8:
        return _readings(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}") or _readings(
            f"{digits[:2]}-{digits[2:4]}-{digits[4:]}"
        )
    return {}


def _exists(parts: _Parts) -> bool:
    year, month, day = parts
    try:
        dt.date(year if year >= 100 else 2000 + year, month, 1 if day is None else day)
    except ValueError:
        return False
    return True


def _day_number(parts: _Parts, today: dt.date) -> int:
    year, month, day = parts
    return dt.date(full_year(year, today), month, day or 1).toordinal() - 719163


def _choose_order(
    readings: dict[str, dict[str, _Parts]], lines: dict[str, int], grid: Grid, order: str | None, today: dt.date
) -> tuple[str, list[str]]:
    open_ = {text: found for text, found in readings.items() if "" not in found}
    if not open_:
        return "", []
    _check_half_converted(readings, open_, lines, grid)
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    for text, found in open_.items():
        if not any(one in found for one in orders):
            if order:
                problem = Message(
                    "read.not_that_order",
                    '{cell} does not fit date_order = "{order}"; write all dates one way',
                    cell=quoted(text),
                    order=order,
                )
            else:
                problem = Message(
                    "read.other_order",
                    "{cell} does not fit the order of the dates above ({order}); write all dates one way",
                    cell=quoted(text),
                    order=orders[0],
                )
            raise grid.error(problem, lines[text])
        orders = [one for one in orders if one in found]
    if len(orders) > 1:
        days = {one: [_day_number(found.get("") or found[one], today) for found in readings.values()] for one in orders}
        fullness = {one: _fullness(np.unique(days[one])) for one in orders}
        orders.sort(key=lambda one: -fullness[one])
        best, rival = orders[0], next((one for one in orders if days[one] != days[orders[0]]), None)
        if rival and fullness[best] < max(FULL_ENOUGH, FULLER_BY * fullness[rival]):
            text, *two = next(row for row in zip(readings, days[best], days[rival], strict=True) if row[1] != row[2])
            one, other = (np.datetime64(day, "D") for day in two)
            problem = Message(
                "read.which_date", "{cell} may be {one} or {other}", cell=quoted(text), one=one, other=other
            )
            raise grid.error(problem, lines[text], cures=choices("date_order", [best, rival]))
    names = {"d": Message("read.day", "day"), "m": Message("read.month", "month"), "y": Message("read.year", "year")}
    has_days = any(found[orders[0]][2] for found in open_.values())
    parts = [names[letter] for letter in orders[0] if has_days or letter != "d"]
    return orders[0], [Message("read.date_order", "dates are {parts}", parts=parts)]


def _fullness(days: np.ndarray) -> float:
    """The share of its span that a set of days fills, as a daily or a monthly series."""
    months = np.unique(days.astype("datetime64[D]").astype("datetime64[M]").astype(int))
    steps = months if len(months) == len(days) else days
    return len(steps) / (steps[-1] - steps[0] + 1)


def _check_half_converted(
    readings: dict[str, dict[str, _Parts]], open_: dict[str, dict[str, _Parts]], lines: dict[str, int], grid: Grid
) -> None:
    """A spreadsheet in the wrong language swaps day and month where it can, and leaves the other dates as text."""
    converted = {found[""][2] or 1 for found in readings.values() if "" in found}
    if (
        len(converted) > 1
        and max(converted) <= 12
        and not any({"dmy", "mdy"} <= set(found) for found in open_.values())
    ):
        text = next(iter(open_))
        raise grid.error(
            Message(
                "read.half_converted",
                "{cell} is text while days 1 to 12 are dates, so a spreadsheet may have swapped their day and "
                "month; import the original again with the right date format",
                cell=quoted(text),
            ),
            lines[text],
        )


def _check_century(wall: np.ndarray, cells: Sequence[str], grid: Grid) -> None:
    leaps = np.flatnonzero(np.abs(np.diff(wall)) > 90 * 365 * DAY_SECONDS)
    if len(leaps):
        at = leaps[0] + 1
        raise grid.error(
            Message(
                "read.century",
                "{cell} is in the future or a century from the row above; write years with four digits",
                cell=quoted(cells[at]),
            ),
            grid.lines[at],
        )
