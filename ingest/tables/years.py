"""Dates from a year's label and a month, where the year may be a hydrological one."""

import re
from collections.abc import Sequence

from caudal.text import Message
from ingest.tables.cures import Cure, choices
from ingest.tables.dates import FIRST_YEAR, full_year
from ingest.tables.grid import Grid
from ingest.tables.settings import Context
from ingest.tables.words import quoted

_LABEL = re.compile(r"(?:[A-Za-z]{2} ?)?([0-9]{4}|[0-9]{2}(?= ?[-/–]))(?:[.,]0+| ?[-/–] ?([0-9]{4}|[0-9]{2}))?")


def _label(text: str) -> re.Match[str] | None:
    """A spreadsheet that groups thousands writes 1988 as 1.988."""
    return _LABEL.fullmatch(re.sub(r"^([12])[.,\s](?=[0-9]{3}(?:[.,]0+)?$)", r"\1", text))


def looks_like_year(text: str) -> bool:
    """``1988``, ``1988/89``, ``1988-1989`` or ``88/89``."""
    match = _label(text)
    if not match or (len(match[1]) == 4 and not FIRST_YEAR <= int(match[1]) <= 2999):
        return False
    return match[2] is None or (int(match[2]) - int(match[1])) % 100 == 1


def calendar_years(
    labels: Sequence[str],
    months: Sequence[int],
    grid: Grid,
    opening: int | None,
    year_label: str | None,
    context: Context,
) -> list[int]:
    """The calendar year of each month. ``opening`` is the month in which the table's years open, if it shows one."""
    first_month = opening or context.year_start
    years = []
    for label, month, line in zip(labels, months, grid.lines, strict=True):
        match = _label(label)
        assert match
        year = full_year(int(match[1]), context.today)
        if match[2] and first_month == 1:
            raise grid.error(
                Message(
                    "read.two_years",
                    "{label} spans two years; set year_start to the month that opens it",
                    label=quoted(label),
                ),
                line,
                cures=[Cure("year_start")],
            )
        if match[2] or (year_label and first_month > 1):
            year += (month < first_month) - (not match[2] and year_label == "end")
        elif opening and opening > 1:
            problem = Message(
                "read.which_year",
                "the year {label} may be {one} or {other}",
                label=quoted(label),
                one=f"{year}/{(year + 1) % 100:02d}",
                other=f"{year - 1}/{year % 100:02d}",
            )
            raise grid.error(problem, line, cures=choices("year_label", ["start", "end"]))
        years.append(year)
    return years


def opening_month(labels: Sequence[str], months: Sequence[int]) -> int | None:
    """The month that opens the years of rows in which December and January follow each other under one label."""
    pairs = list(zip(labels, labels[1:], months, months[1:], strict=False))
    inside = [(one, two) for above, below, one, two in pairs if above == below]
    forward, backward = (sum(two - one == step for one, two in inside) for step in (1, -1))
    if ((12, 1) if forward >= backward else (1, 12)) not in inside:
        return None
    turns = [two if forward >= backward else one for above, below, one, two in pairs if above != below]
    return max(set(turns), key=turns.count) if turns else months[0 if forward >= backward else -1]
