"""Tables as files' bytes, and back."""

import datetime as dt
import io

import openpyxl
import xlwt

from ingest.tables.reading import read_table
from ingest.tables.settings import Context, ReadSettings
from tests.ingest.puller import by_date

TODAY = dt.date(2025, 6, 15)


def read(content, name="t.csv", *, sites=False, area_km2=None, year_start=10, **settings):
    content = content.encode() if isinstance(content, str) else content
    return read_table(content, name, ReadSettings(**settings), Context(TODAY, area_km2, year_start), sites=sites)


def values(content, name="t.csv", **settings):
    return {series.variable: by_date(series) for series in read(content, name, **settings).observations}


def inflow(content, name="t.csv", **settings):
    return values(content, name, **settings)["inflow_hm3"]


def notes(content, name="t.csv", **settings):
    return "\n".join(read(content, name, **settings).notes)


def xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def xls(**sheets):
    book, content = xlwt.Workbook(), io.BytesIO()
    dates = xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell, *([dates] if isinstance(cell, dt.date) else []))
    book.save(content)
    return content.getvalue()
