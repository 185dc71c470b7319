import datetime as dt
import io
import zipfile

import openpyxl
import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, read, xls, xlsx

ROWS = [
    ["Aportaciones"],
    [],
    ["Fecha", "Aportación (hm³)"],
    [dt.date(1988, 10, 1), 1.234],
    [dt.date(1988, 11, 1), "2,5"],
]
EXPECTED = {"1988-10": 1.234, "1988-11": 2.5}


@pytest.mark.parametrize("save", [xlsx, xls])
def test_typed_cells_leave_no_doubt_whatever_the_files_name(save):
    assert inflow(save(Notas=[["Sin revisar"]], Datos=[*ROWS, ["Total", 3.734]])) == EXPECTED


@pytest.mark.parametrize("save", [xlsx, xls])
def test_several_tables_need_the_setting(save):
    content = save(Canales=ROWS, Quéntar=[*ROWS, [dt.date(1988, 12, 1), "x"]])
    with pytest.raises(CaudalError, match='set sheet = "Canales" or "Quéntar"'):
        read(content)
    assert inflow(content, sheet="canales") == EXPECTED
    with pytest.raises(CaudalError, match='sheet Quéntar, row 6: "x"'):
        read(content, sheet="quentar")


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    swapped = [[dt.date(2020, day, month), 1] for month in (1, 2) for day in (11, 12)] + [["13/01/2020", 1]]
    with pytest.raises(CaudalError, match="may have swapped their day and month"):
        read(xlsx(one=[ROWS[2], *swapped]))


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_built():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    with pytest.raises(CaudalError, match="delete its stray cells"):
        read(content.getvalue())


def test_what_unpacks_to_too_much_is_refused(monkeypatch):
    for limit in ("TABLE_BYTES", "WORKBOOK_UNPACKED_BYTES"):
        monkeypatch.setattr(f"ingest.tables.workbooks.{limit}", 1000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", "0" * 2000)
    for content in (packed.getvalue(), xlsx(one=ROWS)):
        with pytest.raises(CaudalError, match="unpacked, is over the limit"):
            read(content)


def test_an_open_document_sheet():
    def row(*cells):
        return f"<table:table-row>{''.join(f'<table:table-cell {cell}/>' for cell in cells)}</table:table-row>"

    rows = row(*(f'office:value-type="string" office:string-value="{text}"' for text in ROWS[2]))
    for month, value in EXPECTED.items():
        date = f'office:value-type="date" office:date-value="{month}-01"'
        rows += row(date, f'office:value-type="float" office:value="{value}"')
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="Hoja1">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")
    assert inflow(packed.getvalue()) == EXPECTED
