"""Numbers as people write them. The decimal mark is taken from the cells that leave no doubt about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caudal.text import Message, counted
from ingest.tables.cures import CORRECT_IT, Cure, choices
from ingest.tables.grid import Grid, Number
from ingest.tables.words import fold, quoted

SENTINELS = np.array([-99, -99.9, -99.99, -999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999])
_NOTHING = (
    "|-|--|---|—|–|?|*|.|..|...|na|n/a|n.a.|nan|<na>|null|none|nd|n/d|n.d.|sd|s/d|s.d.|sin dato|sin datos|no data|"
    "lucke|luecke|lacune|manquant|mancante|sem dados|brt|art|"
    "nodata|missing|falta|acum|ice|eqp|#n/a|#n/d|#value!|#¡valor!|#div/0!|#¡div/0!|#ref!|#¡ref!|#num!|#¡num!|\\n"
)
MISSING_WORDS = frozenset(_NOTHING.split("|"))
TRACE_WORDS = frozenset({"ip", "t", "tr", "trace", "traza", "inap", "inapreciable", "<0.1", "<0,1"})
LARGEST = 1e15
# A mark read as a thousands mark may not make its cell this many times the column's largest undoubted value.
BELIEVABLE_LEAP = 10
# A river is otherwise positive if at most this share of its other values are below zero.
FEW_NEGATIVES = 0.002

_PLAIN = re.compile(r"[-0-9.,\n]*")
_SENTINEL = re.compile(r"-99+(?:[.,][09]+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SURE = {mark: re.compile(rf"(?m)\{mark}(?:\d\d?|\d{{4,}})$|(?:^-?0?|\d{{4}})\{mark}\d+$") for mark in ".,"}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+|"
        rf"[1-9]\d{{0,2}}(?:'\d{{3}})+\{mark}\d+)(?:e[-+]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class Cells:
    header: str
    texts: Sequence[str]
    is_rain: bool = False
    is_amount: bool = False


def looks_like_number(cell: str) -> bool:
    text = _tidy(cell)
    return any(form.fullmatch(text) for form in _FORMS.values())


def holds_value(cell: str) -> bool:
    return looks_like_number(cell) and not _SENTINEL.fullmatch(_tidy(cell))


def own_point(grid: Grid) -> str | None:
    """The decimal mark of a format that has a point, unless a comma shows that the file was saved again."""
    return None if any(re.search(r"\d,\d", cell) for row in grid.rows for cell in row if "," in cell) else "."


def whole_number(cell: str) -> int:
    """A month's or a day's number; 0 for anything else."""
    return int(match[1]) if (match := re.fullmatch(r"([0-9]{1,2})(?:[.,]0+)?", cell)) else 0


def read_numbers(
    columns: Sequence[Cells], grid: Grid, decimal: str | None, missing: Sequence[str]
) -> tuple[list[np.ndarray], list[str]]:
    """Each column's values, with NaN for what is missing, and notes on what was understood."""
    words = MISSING_WORDS | {fold(text) for text in missing}
    numeric = [text.replace(",", ".") for text in missing if re.fullmatch(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?", text)]
    sentinels = np.append(SENTINELS, list(map(float, numeric)))
    joined = ["\n".join(_written(column.texts, grid)) for column in columns]
    shown = [{decimal} if decimal else _marks_shown(_without(text, missing)) for text in joined]
    in_file = set().union(*shown) or ({"."} if grid.separator == "," and "," not in "".join(joined) else set())
    notes: list[str] = [Message("read.decimal_comma", "the decimal mark is a comma")] if in_file == {","} else []
    results = []
    for column, text, own in zip(columns, joined, shown, strict=True):
        marks = own or in_file
        mark = next(iter(marks)) if len(marks) == 1 else None
        values = None if missing or grid.separator is None else _plain(column.texts, text, mark)
        if values is None:
            values = _cell_by_cell(column, grid, mark, words, notes)
            if not decimal and mark:
                _check_thousands(column, values, grid, mark, sentinels)
        # No rain is negative, and many networks write -1 or -3 for what they did not measure.
        flagged = np.isin(values, sentinels) | (column.is_rain & (values < 0))
        flagged |= _undeclared_codes(np.where(flagged, np.nan, values), column.is_amount)
        if flagged.any():
            notes.append(
                counted(
                    "read.codes",
                    "{column}: {count} cell like {code} read as missing",
                    "{column}: {count} cells like {code} read as missing",
                    count=int(flagged.sum()),
                    column=quoted(column.header),
                    code=f"{values[flagged][0]:g}",
                )
            )
            values[flagged] = np.nan
        if (huge := np.abs(values) > LARGEST).any():
            raise _not_a_number(column, int(huge.argmax()), grid)
        results.append(values)
    return results, notes


def _undeclared_codes(values: np.ndarray, is_amount: bool) -> np.ndarray:
    """Where a river that is otherwise positive holds one negative value for a run of rows, or one such as -777, or
    HEC-DSS's -901.

    The negative inflows of a water balance vary, and stay data.
    """
    negative = values < 0
    if not negative.any():
        return negative
    codes = [
        value
        for value in np.unique(values[values <= -777])
        if re.fullmatch(r"-([789])\1\1+|-90[12]", f"{value:.0f}") and not value % 1
    ]
    if not is_amount:
        return np.isin(values, codes)
    twice = negative[1:] & (values[1:] == values[:-1])
    codes += [*values[2:][twice[1:] & twice[:-1]], *values[1:][twice & (values[1:] % 1 == 0)]]
    coded = np.isin(values, codes)
    others = values[~coded & np.isfinite(values)]
    is_positive = (others > 0).any() and (others < 0).sum() <= FEW_NEGATIVES * len(others)
    return coded & is_positive


def _without(joined: str, missing: Sequence[str]) -> str:
    """A mark of a gap may have another decimal mark than the values."""
    return "\n".join(cell for cell in joined.split("\n") if cell not in missing) if missing else joined


def _written(texts: Sequence[str], grid: Grid) -> Sequence[str]:
    return texts if grid.separator else [text for text in texts if not isinstance(text, Number)]


def _tidy(cell: str) -> str:
    return fold(cell).replace("−", "-").replace("–", "-").replace("’", "'").lstrip("'=").strip('"')


def _marks_shown(joined: str) -> set[str]:
    if _PLAIN.fullmatch(joined) and not ("." in joined and "," in joined):
        sure = {mark for mark, pattern in _SURE.items() if mark in joined and pattern.search(joined)}
        if sure or not ("." in joined or "," in joined):
            return sure
    fits = [[mark for mark, form in _FORMS.items() if form.fullmatch(text)] for text in _without_sentinels(joined)]
    return {marks[0] for marks in fits if len(marks) == 1}


def _without_sentinels(joined: str) -> list[str]:
    """Programs write -999.9 with a point whatever the language of the rest."""
    return [text for cell in set(joined.split("\n")) if not re.fullmatch(r"-99+\.[09][09]?", text := _tidy(cell))]


def _plain(texts: Sequence[str], joined: str, mark: str | None) -> np.ndarray | None:
    """The quick way, for a column of bare numbers and blanks."""
    if not _PLAIN.fullmatch(joined) or any(other in joined for other in ".," if other != mark):
        return None
    cells = joined.replace(",", ".").split("\n") if mark == "," else texts
    try:
        filled = [cell or "nan" for cell in cells] if "" in cells else cells
        return np.fromiter(map(float, filled), float, len(texts)) if len(cells) == len(texts) else None
    except ValueError:
        return None


def _cell_by_cell(column: Cells, grid: Grid, mark: str | None, words: frozenset[str], notes: list[str]) -> np.ndarray:
    values = np.empty(len(column.texts))
    known: dict[str, float] = {}
    traces = 0
    for at, cell in enumerate(column.texts):
        if isinstance(cell, Number):
            values[at] = float(cell)
            continue
        if cell not in known:
            text = _tidy(cell)
            if text in words:
                known[cell] = np.nan
            elif column.is_rain and text in TRACE_WORDS:
                values[at], traces = 0, traces + 1
                continue
            else:
                known[cell] = _number(text, mark, column, at, grid)
        values[at] = known[cell]
    if traces:
        notes.append(
            counted(
                "read.traces",
                "{column}: {count} trace of rain read as 0 mm",
                "{column}: {count} traces of rain read as 0 mm",
                count=traces,
                column=quoted(column.header),
            )
        )
    return values


def _number(text: str, mark: str | None, column: Cells, at: int, grid: Grid) -> float:
    fits = [one for one, form in _FORMS.items() if form.fullmatch(text)]
    if not fits:
        raise _not_a_number(column, at, grid)
    if mark is None and _DOUBTFUL.fullmatch(text):
        raise _doubt(text, grid, at)
    value = _value(text, mark if mark in fits else fits[0])
    if mark and mark not in fits and value not in SENTINELS:
        raise grid.error(
            Message(
                "read.other_mark",
                '{cell} does not have "{mark}" as its decimal mark; correct it, or the setting decimal',
                cell=quoted(text),
                mark=mark,
            ),
            grid.lines[at],
        )
    return value


def _value(text: str, mark: str) -> float:
    return float(re.sub(rf"[^-+\de\{mark}]", "", text).replace(",", "."))


def _check_thousands(column: Cells, values: np.ndarray, grid: Grid, mark: str, sentinels: np.ndarray) -> None:
    """A row typed with the other decimal mark must not pass for a value a thousand times larger."""
    grouped = np.array(
        [mark not in text and not isinstance(text, Number) and bool(_DOUBTFUL.fullmatch(text)) for text in column.texts]
    )
    sizes = np.where(np.isin(values, sentinels) | np.isnan(values), 0, np.abs(values))
    largest = sizes[~grouped].max(initial=0)
    if largest and grouped.any() and sizes[grouped].any():
        # Real thousands climb from the other values step by step.
        ladder = np.sort(np.append(sizes[grouped & (sizes > largest)], largest))
        if len(leaps := np.flatnonzero(ladder[1:] > BELIEVABLE_LEAP * ladder[:-1])):
            at = int(np.argmax(grouped & (sizes > ladder[leaps[0]])))
            raise _doubt(column.texts[at], grid, at)


def _doubt(text: str, grid: Grid, at: int) -> Exception:
    small, large = text.replace(",", "."), re.sub("[.,]", "", text)
    problem = Message(
        "read.which_number", "{cell} may be {small} or {large}", cell=quoted(text), small=small, large=large
    )
    return grid.error(problem, grid.lines[at], cures=choices("decimal", [".", ","]))


def _not_a_number(column: Cells, at: int, grid: Grid) -> Exception:
    text = column.texts[at]
    problem = Message(
        "read.not_a_number",
        "{cell} in column {column} is not a number",
        cell=quoted(text),
        column=quoted(column.header),
    )
    # To call "12.5e" missing would throw a measurement away.
    cures = [] if re.search(r"\d", text) and not looks_like_number(text) else [Cure("missing", str(text))]
    return grid.error(problem, grid.lines[at], cures=cures, remedy=CORRECT_IT)
