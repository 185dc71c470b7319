"""From a file's bytes to a grid of cells and the layout of its first table."""

import re
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from caudal.errors import CaudalError
from caudal.text import Message
from ingest.limits import TABLE_BYTES, check_size, within_memory
from ingest.tables import workbooks
from ingest.tables.cures import choices
from ingest.tables.formats import rewritten
from ingest.tables.grid import SEPARATORS, Grid, decode, split
from ingest.tables.layout import TOP_ROWS, Layout, find_layout, headless_layout
from ingest.tables.settings import ReadSettings
from ingest.tables.words import fold, quoted


@dataclass(frozen=True, eq=False)
class Opened:
    """``settings`` include those that the format implies. ``open_end`` is a last line that has no newline."""

    grid: Grid
    layout: Layout
    settings: ReadSettings
    notes: Sequence[str] = ()
    open_end: str = ""
    rewritten: bool = False


def file_content(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise CaudalError(Message("read.folder", "{path} is a folder; name a file in it", path=path))
        check_size(path.name, status.st_size, TABLE_BYTES)
        with path.open("rb") as file:
            content = within_memory(
                path.name, lambda: file.read(-1 if stat.S_ISREG(status.st_mode) else TABLE_BYTES + 1)
            )
    except OSError as error:
        raise CaudalError(unreadable(path, error)) from None
    check_size(path.name, len(content), TABLE_BYTES)
    return content


def unreadable(path: Path, error: OSError) -> Message:
    reasons: dict[type, str] = {
        FileNotFoundError: Message("read.absent", "No such file or directory"),
        PermissionError: Message("read.forbidden", "Permission denied"),
        NotADirectoryError: Message("read.not_a_folder", "Not a directory"),
    }
    return Message(
        "read.unreadable",
        "{path}: {reason}; check the path and its permissions",
        path=path,
        reason=reasons.get(type(error), error.strerror),
    )


def open_end(content: bytes) -> bytes:
    """The last line of a text that does not end in a newline, and so may have been cut."""
    is_closed = workbooks.is_packed(content) or content.endswith(b">")
    return b"" if is_closed else re.split(rb"[\r\n]", content[-4096:].replace(b"\0", b""))[-1]


def whole_lines(content: bytes) -> bytes:
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    # In little-endian UTF-16, a zero byte completes the newline.
    return content[: end + (end % 2 and content[end : end + 1] == b"\0")]


def opened(content: bytes, name: str, settings: ReadSettings) -> Opened:
    return _sheet(content, name, settings) if workbooks.is_packed(content) else _text(content, name, settings)


def _text(content: bytes, name: str, settings: ReadSettings) -> Opened:
    text, encoding = decode(content, name, settings.encoding)
    whole = Grid(name, [], [])
    if not text.strip():
        raise whole.error(Message("read.empty", "the file is empty; it needs a header and dated rows"))
    lines = text.split("\n")
    if known := rewritten(text, lines, name):
        # Columns named by number mean those of the file as it is.
        own = any(key.isdigit() for key in settings.columns) and known.format in ("CAMELS", "ZRXP")
        if not own and (layout := find_layout(known.grid, {})):
            note = Message("read.format", "a file in the layout of {format}", format=known.format)
            return Opened(known.grid, layout, settings.with_defaults(**known.defaults), [note], lines[-1], True)
    if text.lstrip().startswith(("<", "{", "[{")):
        raise whole.error(
            Message(
                "read.markup",
                "this is a web page, JSON, or XML with no Delft-FEWS series; save the data as CSV or xlsx",
            )
        )
    stated = settings.separator
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        stated, lines[0] = stated or hint[1], ""
    top = [line[:100_000] for line in lines[: 2 * TOP_ROWS]]
    sample = "".join(top)
    separators = [separator for separator in ([stated] if stated else SEPARATORS) if separator in sample]
    for finder in (find_layout, headless_layout):
        for separator in separators:
            if layout := finder(split(top, name, separator), settings.columns):
                note = Message(
                    "read.text",
                    "{encoding} text, separated by {separator}",
                    encoding=encoding,
                    separator=_called(separator),
                )
                return Opened(split(lines, name, separator), layout, settings, [note], lines[-1])
    raise _no_table(whole, next(line for line in [*lines, text] if line.strip()))


@cache
def _called(separator: str) -> str:
    return {
        "\t": Message("read.tabs", "tabs"),
        ";": Message("read.semicolons", "semicolons"),
        ",": Message("read.commas", "commas"),
        " ": Message("read.spaces", "spaces"),
    }.get(separator, quoted(separator))


def _sheet(content: bytes, name: str, settings: ReadSettings) -> Opened:
    grids, whole = workbooks.sheets(content, name, settings.sheet), Grid(name, [], [])
    tables = [
        Opened(grid, layout, settings)
        for grid in grids
        if (layout := find_layout(grid, settings.columns) or headless_layout(grid, settings.columns))
    ]
    if [fold(grid.sheet or "") for grid in grids] == ["info", "datos"]:
        # The SAIH Guadalquivir's workbook, whose first sheet describes the request.
        tables = [table for table in tables if table.grid is grids[1]]
    if len(tables) > 1:
        cures = choices("sheet", [table.grid.sheet or "" for table in tables])
        raise whole.error(Message("read.several_sheets", "several sheets hold a table"), cures=cures)
    if not tables:
        raise _no_table(whole, next((" ".join(grid.rows[0]) for grid in grids if grid.rows), ""))
    return tables[0]


def _no_table(whole: Grid, opening: str) -> CaudalError:
    return whole.error(
        Message(
            "read.no_table",
            "found no dated rows under a header (it opens with {opening}); a table needs a column of dates such as "
            "2024-04 or 15/04/2024, columns of year and month, or a row for each year under the months' names",
            opening=quoted(opening),
        )
    )
