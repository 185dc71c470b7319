"""CSV: plain, and as a spreadsheet set to Spanish expects it."""

import csv
import io
import re
from functools import cache

from service.exports.content import Export, decimal_text

# A spreadsheet would run these. One that splits on another separator starts a cell after that, too.
_FORMULA = re.compile(r"(^|[,;\t])(?=[\s\"]*[=+\-@＝＋－＠])")


def write(export: Export) -> bytes:
    return _text(export, ",", ".").encode()


def write_spanish(export: Export) -> bytes:
    """Semicolons, decimal commas, and the byte-order mark by which Excel knows UTF-8."""
    return _text(export, ";", ",").encode("utf-8-sig")


def _text(export: Export, separator: str, decimal: str) -> str:
    inert = cache(lambda text: _FORMULA.sub(r"\1'", text))
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerows(
        [decimal_text(cell).replace(".", decimal) if isinstance(cell, float) else inert(str(cell)) for cell in row]
        for row in export.table()
    )
    return buffer.getvalue()
