"""The sheets of xlsx, xls and ods workbooks, and the tables inside a zip."""

import contextlib
import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from caudal.errors import CaudalError
from caudal.text import Message
from ingest.limits import FOLDER_FILES, TABLE_BYTES, TABLE_CELLS, WORKBOOK_UNPACKED_BYTES, check_size
from ingest.tables.cures import choices
from ingest.tables.grid import Grid, Number
from ingest.tables.words import fold, quoted

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".dly", ".mon", ".day", ".rdb", ".zrx", ".zrxp", ".xml")
# About what a cell takes while its sheet is read.
CELL_BYTES = 100
_XLS, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError, CalamineError)


def is_packed(content: bytes) -> bool:
    return content.startswith((_XLS, _ZIP))


@contextlib.contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Say in one line that a zip or a workbook cannot be opened."""
    try:
        yield
    except BaseException as error:
        # The library reports some damage as a panic, which is no Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise CaudalError(
            Message(
                "read.damaged",
                "{file}: the file is damaged, cut short or locked by a password; fetch or save it again",
                file=name,
            )
        ) from None


def zipped_tables(content: bytes, name: str) -> list[tuple[str, bytes]] | None:
    """The name and content of each text file in a zip; ``None`` for what is not a plain zip."""
    if not content.startswith(_ZIP):
        return None
    with unpacking(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
            return None
        members = [
            member
            for member in archive.infolist()
            if (path := PurePosixPath(member.filename)).suffix.lower() in TEXT_SUFFIXES and path.name[0] != "."
        ]
        # Beside tables, XML only describes them.
        members = [member for member in members if not member.filename.lower().endswith(".xml")] or members
        check_size(_unpacked(name), sum(member.file_size for member in members), TABLE_BYTES)
        if not 0 < len(members) <= FOLDER_FILES:
            raise CaudalError(
                Message(
                    "read.zip_members",
                    "{file}: the zip holds {files} CSV files; unpack it and name the file to read",
                    file=name,
                    files=len(members),
                )
            )
        return [(f"{name}/{member.filename}", archive.open(member).read(member.file_size)) for member in members]


def sheets(content: bytes, name: str, wanted: str | None) -> list[Grid]:
    """The sheet of that name, or else every visible one."""
    with unpacking(name):
        if content.startswith(_ZIP):
            _check_extent(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
        elif not (names := [sheet.name for sheet in listed if fold(sheet.name) == fold(wanted)]):
            problem = Message("read.no_such_sheet", "there is no sheet {sheet}", sheet=quoted(wanted))
            raise Grid(name, [], []).error(problem, cures=choices("sheet", [sheet.name for sheet in listed]))
        return [_grid(book.get_sheet_by_name(sheet).to_python(skip_empty_area=False), name, sheet) for sheet in names]


def _check_extent(content: bytes, name: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell in a far corner would take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(_unpacked(name), sum(member.file_size for member in archive.infolist()), WORKBOOK_UNPACKED_BYTES)
        for member in archive.infolist():
            if not member.filename.startswith("xl/worksheets/"):
                continue
            width = height = 0
            with archive.open(member) as sheet:
                tail = b""
                while chunk := sheet.read(1 << 20):
                    cells = re.findall(rb'c [^<>]{0,80}?\br="([A-Z]{1,3})(\d{1,9})"[^<>/]{0,80}>', tail + chunk)
                    width = max([width, *map(_column_number, {letters for letters, _ in cells})])
                    height = max([height, *(int(row) for _, row in cells)])
                    tail = chunk[-200:]
            if width * height > TABLE_CELLS:
                raise CaudalError(
                    Message(
                        "limit.sheet",
                        "{file} has a sheet over the limit of {limit:.0f} cells; delete its stray cells",
                        file=name,
                        limit=TABLE_CELLS,
                    )
                )
            # The library ends the whole process when memory runs out, so the room is asked for here first.
            np.empty(width * height * CELL_BYTES, np.uint8)


def _unpacked(name: str) -> Message:
    return Message("limit.unpacked", "{file}, unpacked,", file=name)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _grid(cells: list[list[Any]], name: str, sheet: str) -> Grid:
    rows = {number: texts for number, row in enumerate(cells, 1) if any(texts := [_text(cell) for cell in row])}
    return Grid(name, list(rows.values()), list(rows), sheet=sheet)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Number(repr(cell).removesuffix(".0"))
    if isinstance(cell, dt.datetime):
        # Times are fractions of a day, and a column filled by adding 1/24 drifts by milliseconds.
        return (cell + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, dt.timedelta):
        return "{}:{:02d}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)
