"""CSV: plain, and as a spreadsheet set to Spanish expects it."""

import csv
import io
import re
from collections.abc import Iterable
from functools import cache
from typing import Protocol

from service.exports.content import Cell, decimal_text

# A spreadsheet would run these. One that splits on another separator starts a cell after that, too.
_FORMULA = re.compile(r"(^|[,;\t])(?=[\s\"]*[=+\-@＝＋－＠])")


class Tabular(Protocol):
    def table(self) -> Iterable[list[Cell]]: ...


def write(export: Tabular) -> bytes:
    return _text(export, ",", ".").encode()


def write_spanish(export: Tabular) -> bytes:
    """Semicolons, decimal commas, and the byte-order mark by which Excel knows UTF-8."""
    return _text(export, ";", ",").encode("utf-8-sig")


def _text(export: Tabular, separator: str, decimal: str) -> str:
    inert = cache(lambda text: _FORMULA.sub(r"\1'", text))
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerows(
        [decimal_text(cell).replace(".", decimal) if isinstance(cell, float) else inert(str(cell)) for cell in row]
        for row in export.table()
    )
    return buffer.getvalue()
