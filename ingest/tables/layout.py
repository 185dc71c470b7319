"""Find the header of a grid, and with it the shape of the table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ingest.tables.dates import looks_like_date
from ingest.tables.grid import Grid
from ingest.tables.headers import Header, Role, read_header
from ingest.tables.numbers import looks_like_number, whole_number
from ingest.tables.units import read_unit
from ingest.tables.words import fold, month_number, split_words
from ingest.tables.years import looks_like_year

# How far down the header is looked for.
TOP_ROWS = 200
# The months' initials in Spanish, in Catalan, in Italian, and in the other languages.
_INITIALS = ("efmamjjasond", "gfmamjjasond", "gfmamglasond", "jfmamjjasond")


@dataclass(frozen=True, eq=False)
class Layout:
    """The header is in row ``top``, and the rows from ``body`` on are data.

    ``keys`` are the columns that date them; a matrix also has ``months``.
    """

    headers: Sequence[str]
    top: int
    body: int
    keys: Mapping[Role, int]
    months: Mapping[int, int]
    titles: Sequence[str]
    water_years: bool = False


def stated_meaning(header: str, position: int, columns: Mapping[str, str]) -> str | None:
    """What the ``columns`` setting says of a column, which it names by its header or its number."""
    return next(
        (meaning for name, meaning in columns.items() if fold(name) == fold(header)), columns.get(str(position + 1))
    )


def find_layout(grid: Grid, columns: Mapping[str, str]) -> Layout | None:
    """The layout under the header that is nearest above the first dated row."""
    rows = [[cell.strip() for cell in row] for row in grid.rows[:TOP_ROWS]]
    named: list[tuple[int, list[str]]] = []
    for at, row in enumerate(rows):
        for top, headers in reversed(named[-3:]):
            # R, and tables set out with spaces, leave the first column without a header.
            for names in (headers, ["", *headers]) if len(row) == len(headers) + 1 else (headers,):
                if layout := _under_header(rows, top, names, _meanings(names, columns), at):
                    return replace(layout, titles=titles_of(rows[:top], grid.separator))
        if named and named[-1][0] == at - 1 and row[0].lower().startswith(("yyyy", "dd")) and _is_units(row):
            # "YYYY-MM" in a row of units only gives the form of the dates.
            continue
        if may_be_header(headers := [row[0].lstrip("# "), *row[1:]], columns):
            named.append((at, headers))
    return _under_unnamed_dates(rows, grid.separator)


def may_be_header(row: Sequence[str], columns: Mapping[str, str]) -> bool:
    """Whether a row names a part of the date, or the months of a matrix."""
    keys = [cell for cell, meaning in zip(row, _meanings(row, columns), strict=True) if meaning.role]
    # Columns that are named by number have their roles in every row.
    dating = (bool(keys) or len(_months(row)) >= 6) and not any(
        looks_like_number(cell) or looks_like_date(cell) for cell in keys
    )
    first = next(filter(None, row), "")
    return dating and sum(map(bool, row)) >= 2 and not (looks_like_date(first) or looks_like_year(first))


def _meanings(headers: Sequence[str], columns: Mapping[str, str]) -> list[Header]:
    return [read_header(stated_meaning(header, at, columns) or header) for at, header in enumerate(headers)]


def headless_layout(grid: Grid, columns: Mapping[str, str]) -> Layout | None:
    """For dated rows under no header, though perhaps under a title: the columns are known by their numbers."""
    rows = [[cell.strip() for cell in row] for row in grid.rows[:TOP_ROWS]]
    stated = {
        role: int(key) - 1 for key, text in columns.items() if key.isdecimal() and (role := read_header(text).role)
    }
    for at, row in enumerate(rows):
        if len(row) < 2 or row[0].startswith("#") or not (keys := _headless_keys(rows[at : at + 40], stated)):
            continue
        # A first row whose date is mistyped is no title.
        while at and rows[at - 1][0][:1].isdigit() and len(rows[at - 1]) == len(row):
            at -= 1
        headers = [str(position + 1) for position in range(len(row))]
        return Layout(headers, -1, at, keys, {}, titles_of(rows[:at], grid.separator))
    return None


def _headless_keys(rows: Sequence[Sequence[str]], stated: dict[Role, int]) -> dict[Role, int]:
    """The columns that date the first of some rows. A gauge's number may look like a date, but it does not change."""
    row = rows[0]
    columns = list(zip(*(other for other in rows if len(other) == len(row)), strict=True))
    if stated:
        is_dated = looks_like_date if "date" in stated else looks_like_year
        key = stated.get("date", stated.get("year", len(row)) if "month" in stated else len(row))
        return (
            stated if min(stated.values()) >= 0 and max(key, *stated.values()) < len(row) and is_dated(row[key]) else {}
        )

    def counts_to(at: int, most: int) -> bool:
        return at < len(row) - 1 and all(0 < whole_number(cell) <= most for cell in columns[at][:5])

    for at, cell in enumerate(row[:3]):
        if looks_like_year(cell) and counts_to(at + 1, 12):
            has_days = counts_to(at + 2, 31) and len(set(zip(*columns[at : at + 2], strict=True))) < len(columns[at])
            return {"year": at, "month": at + 1, "day": at + 2} if has_days else {"year": at, "month": at + 1}
    for at, cell in enumerate(row[:-1][:3]):
        timed = at + 2 < len(row) and re.fullmatch(r"\d\d?:\d\d(?::\d\d)?", row[at + 1])
        varies = len(set(columns[at])) > 1 or timed or (at == 0 and not (cell.isdigit() and len(columns[at]) > 1))
        if (
            varies
            and looks_like_date(cell)
            and all(map(looks_like_date, columns[at][1:2]))
            and not (at and len(columns[at]) < 2)
        ):
            return {"date": at, "time": at + 1} if timed else {"date": at}
    return {}


def titles_of(rows: Sequence[Sequence[str]], separator: str | None) -> list[str]:
    return [(", " if separator == "," else " ").join(filter(None, map(str.strip, row))) for row in rows]


def is_season(header: str) -> bool:
    """A total such as "Apr-Jul", beside the months."""
    return sum(bool(month_number(word)) for word in split_words(header)) > 1


def _starts_with_date(row: Sequence[str]) -> bool:
    return looks_like_date(next(filter(None, row), ""))


def _months(headers: Sequence[str]) -> dict[int, int]:
    numbers = [month_number(" ".join(split_words(header)[:1])) for header in headers]
    months = {at: number for at, number in enumerate(numbers) if number and not is_season(headers[at])}
    counted = {at: int(header) for at, header in enumerate(headers) if len(header) < 3 and header.isdecimal()}
    return months or (counted if sorted(counted.values()) == list(range(1, 13)) else _months_by_initial(headers))


def _months_by_initial(headers: Sequence[str]) -> dict[int, int]:
    letters = {at: header.lower() for at, header in enumerate(headers) if len(header) == 1}
    first = max((year * 2).find("".join(letters.values())) for year in _INITIALS)
    if len(letters) != 12 or first < 0:
        return {}
    return {at: (first + count) % 12 + 1 for count, at in enumerate(letters)}


def _under_header(
    rows: list[list[str]], top: int, headers: list[str], meanings: list[Header], at: int
) -> Layout | None:
    """The layout if the row ``at`` is dated in the way that the header at ``top`` says."""
    row = rows[at] + [""] * (len(headers) - len(rows[at]))
    # "Fecha" is the row's date where "Fecha de revisión" stands beside it.
    ranked = sorted(range(len(headers)), key=lambda position: len(split_words(headers[position])))
    roles = {role: position for position in reversed(ranked) if (role := meanings[position].role)}
    months = _months(headers)
    keys: dict[Role, int]
    if len(months) >= 6 or (len(months) >= 3 and "year" in roles and not {"date", "month"} & roles.keys()):
        labels = [roles["year"]] if "year" in roles else range(min(months))
        years = [position for position in labels if looks_like_year(row[position])]
        # To the right of the months, a bare number is the year's total.
        years = years or [p for p in range(max(months) + 1, len(headers)) if "/" in row[p] and looks_like_year(row[p])]
        keys = {"year": years[-1]} if years else {}
        if keys and "day" in roles:
            keys["day"] = roles["day"]
    else:
        months = {}
        order: tuple[Role, ...] = ("date", "day", "month", "time", "year")
        dated = [roles[role] for role in order if role in roles and looks_like_date(row[roles[role]])]
        if "year" in roles and "month" in roles and not set(dated) - {roles["year"]}:
            keys = {role: roles[role] for role in ("year", "month", "day") if role in roles}
            keys = keys if looks_like_year(row[roles["year"]]) else {}
        else:
            keys = {"date": dated[0]} if dated else {}
        if keys and "time" in roles and roles["time"] not in keys.values():
            keys["time"] = roles["time"]
    if not keys:
        return None
    return _layout(rows, top, headers, keys, months, "year" in keys and meanings[keys["year"]].water_year)


def _under_unnamed_dates(rows: list[list[str]], separator: str | None) -> Layout | None:
    """Dates in the first column, under a header that is blank or in another language."""
    at = next((at for at, row in enumerate(rows) if sum(map(bool, row)) > 1 and _starts_with_date(row)), 0)
    top = at - 2 if at > 1 and _is_units(rows[at - 1]) and len(rows[at - 2]) == len(rows[at - 1]) else at - 1
    # A first row whose date is mistyped is no header.
    while top >= 0 and rows[top][0][:1].isdigit():
        top -= 1
    if top < 0 or not any(rows[top][1:]):
        return None
    if len(rows[top]) != len(rows[at]) and (separator == " " or rows[top][0].startswith("#")):
        return None
    layout = _layout(rows, top, rows[top], {"date": next(p for p, cell in enumerate(rows[at]) if cell)}, {}, False)
    return replace(layout, titles=titles_of(rows[:top], separator))


def _layout(
    rows: list[list[str]],
    top: int,
    headers: list[str],
    keys: dict[Role, int],
    months: dict[int, int],
    water_years: bool,
) -> Layout:
    body = top + 1
    if _is_units(rows[body]):
        below = rows[body] + [""] * len(headers)
        headers = [f"{header} {unit}".strip() for header, unit in zip(headers, below, strict=False)]
        body += 1
    return Layout(headers, top, body, keys, months, [], water_years)


def _is_units(row: Sequence[str]) -> bool:
    if any(looks_like_number(cell) or looks_like_date(cell) for cell in row):
        return False
    return any((unit := read_unit(f"({cell})")) and (unit.measure or len(cell) < 20) for cell in row[1:] if cell)
