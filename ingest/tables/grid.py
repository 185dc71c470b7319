"""Text as rows of cells, whatever its encoding, line ends and separator."""

import codecs
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

from caudal.text import Message
from ingest.limits import TABLE_CELLS
from ingest.tables.cures import Cure, Doubt, choices

SEPARATORS = ("\t", ";", "|", ",", " ")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A unit in brackets and a time of day stay with the word before them.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\S+(?: (?:[(\[][^)\]]{0,40}[)\]]|\d\d?:\d\d\S*|(?<=[A-Za-z]{3}\d{4} )\d{4}(?=\s+\S)))?)'
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


class Number(str):
    """A workbook's numeric cell, whose decimal mark is never in doubt."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows that are not blank, each with its line in the file. A workbook's sheet has no ``separator``."""

    name: str
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    separator: str | None = None
    sheet: str | None = None

    def line_name(self, line: int | list[str]) -> Message:
        if self.sheet:
            return Message("read.row", "row {number}", number=line)
        return Message("read.line", "line {number}", number=line)

    def error(
        self, problem: str, line: int | None = None, *, cures: Sequence[Cure] = (), remedy: str | None = None
    ) -> Doubt:
        place = [self.name]
        place += [Message("read.in_sheet", "sheet {sheet}", sheet=self.sheet)] if self.sheet else []
        place += [self.line_name(int(line))] if line else []
        return Doubt(Message("read.at", "{place}: {problem}", place=place, problem=problem), cures, remedy)

    def check_cells(self, count: int) -> None:
        if count > TABLE_CELLS:
            raise self.error(
                Message(
                    "limit.cells",
                    "the table is over the limit of {limit:.0f} cells; split it into smaller files",
                    limit=TABLE_CELLS,
                )
            )

    def part(self, start: int, stop: int | None = None) -> "Grid":
        return replace(self, rows=self.rows[start:stop], lines=self.lines[start:stop])

    def only(self, rows: Sequence[int]) -> "Grid":
        return replace(self, rows=[self.rows[at] for at in rows], lines=[self.lines[at] for at in rows])

    def column(self, at: int) -> list[str]:
        if self.separator is None:
            return [row[at] if at < len(row) else "" for row in self.rows]
        try:
            return list(map(str.strip, map(itemgetter(at), self.rows)))
        except IndexError:
            return [row[at].strip() if at < len(row) else "" for row in self.rows]


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, with newlines for line ends, and the encoding that it was in."""
    stated = encoding or encoding_marked(content)
    for attempt in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.removeprefix(codecs.BOM_UTF8).decode(attempt)
            break
        except UnicodeError:
            continue
    else:
        problem = Message("read.encoding", "the file is not whole {encoding} text", encoding=stated)
        cures = choices("encoding", ["cp1252"]) if encoding else []
        raise Grid(name, [], []).error(problem, cures=cures, remedy=Message("read.save_again", "save it again"))
    if "\0" in text.rstrip("\0"):
        raise Grid(name, [], []).error(
            Message("read.binary", "the file is neither text nor a workbook; save it as CSV or xlsx")
        )
    text = text.rstrip("\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (text if text.isascii() and "\x1a" not in text else _INVISIBLE.sub("", text)), attempt


def encoding_marked(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def split(lines: Sequence[str], name: str, separator: str) -> Grid:
    """The cells of some lines of text. A space as separator stands for any run of blanks."""
    blank = f'{separator} \t"\xa0'
    text = "".join(lines)
    Grid(name, [], []).check_cells((text.count(separator) + len(lines)) // (4 if separator == " " else 1))
    if separator != " " and '"' in text:
        return _split_quoted(lines, name, separator)
    numbers = [number for number, line in enumerate(lines, 1) if line.strip(blank)]
    if separator == " ":
        rows = [[inner or bare for inner, bare in _SPACED_CELL.findall(lines[number - 1])] for number in numbers]
    else:
        rows = [lines[number - 1].split(separator) for number in numbers]
    return Grid(name, rows, numbers, separator)


def _split_quoted(lines: Sequence[str], name: str, separator: str) -> Grid:
    grid = Grid(name, [], [], separator)
    starts_a_row = re.compile(rf'\s*"?\w*\d[\w/.: -]*"?\s*{re.escape(separator)}\s*"?[-\d]')
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, numbers, done = [], [], 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and any(map(starts_a_row.match, lines[done + 1 : reader.line_num])):
                raise csv.Error
            if len(row) == 1 and separator in row[0] and "\n" not in row[0]:
                # A spreadsheet that held each line in one cell has quoted the line whole.
                row = next(csv.reader(row, delimiter=separator))
            if any(cell.strip() for cell in row):
                rows.append(row)
                numbers.append(done + 1)
            done = reader.line_num
    except csv.Error:
        raise grid.error(
            Message("read.open_quote", "a quotation mark opens here and swallows the rows below; close or remove it"),
            done + 1,
        ) from None
    return replace(grid, rows=rows, lines=numbers)
