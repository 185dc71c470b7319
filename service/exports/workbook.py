"""An Excel workbook: the CSV's table on one sheet, and what it is on another."""

import io
from typing import Any

from caudal.errors import CaudalError
from caudal.text import Message
from service.exports.content import Cell, Export

MOST_ROWS = 2**20


def write(export: Export) -> bytes:
    import xlsxwriter

    if export.inflow_hm3.size >= MOST_ROWS:
        raise CaudalError(
            Message(
                "export.sheet_full",
                "{values:.0f} values do not fit in a sheet; export them as csv or netcdf",
                values=export.inflow_hm3.size,
            )
        )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": export.created_at.replace(tzinfo=None)})
        bold, volume = book.add_format({"bold": True}), book.add_format({"num_format": "#,##0.000"})
        sheet, rows = book.add_worksheet(export.what), export.table()
        header, at = next(rows), 0
        for column, name in enumerate(map(str, header)):
            sheet.write_string(0, column, name, bold)
            widest = len({"basin": export.basin.id, "name": export.name, "model": export.model}.get(name, name))
            sheet.set_column(column, column, min(max(widest, len(name), 7) + 4, 40))
        for at, row in enumerate(rows, 1):
            for column, cell in enumerate(row):
                _put(sheet, at, column, cell, volume)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, at, len(header) - 1)
        about = book.add_worksheet("about")
        about.set_column(0, 0, 10, bold)
        for at, (label, text) in enumerate(_about(export).items()):
            _put(about, at, 0, label)
            _put(about, at, 1, text)
    return buffer.getvalue()


def _put(sheet: Any, row: int, column: int, cell: Cell, volume: Any = None) -> None:
    """Always by type, since ``write`` turns some texts into formulas and links."""
    if isinstance(cell, str):
        # XlsxWriter takes <r>…</r> for its own rich text, and would copy it into the file unescaped.
        sheet.write_string(row, column, f"{cell} " if cell.startswith("<r>") else cell)
    else:
        sheet.write_number(row, column, cell, volume if isinstance(cell, float) else None)


def _about(export: Export) -> dict[str, str]:
    reading = "p10 is the dry side. Cumulative columns are totals from the issue month, not sums of percentiles."
    return {
        "basin": export.name,
        "issue": str(export.issue),
        "source": export.source,
        "made": f"{export.created_at:%Y-%m-%d %H:%M} UTC",
        "unit": "hm³ (million m³) of inflow in the month",
        "note": reading if export.statistics else f"All {export.what} are equally likely.",
    } | export.remarks
