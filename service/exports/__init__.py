"""Percentiles, traces and scenarios as files. A new format is one new file and one line in ``FORMATS``."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from service.exports import delimited, fews, netcdf, workbook
from service.exports.content import Export, What, load_export

__all__ = ["FORMATS", "Export", "FormatName", "What", "load_export"]


@dataclass(frozen=True)
class Format:
    suffix: str
    media_type: str
    write: Callable[[Export], bytes]


FORMATS = {
    "csv": Format(".csv", "text/csv", delimited.write),
    "csv-es": Format(".csv", "text/csv", delimited.write_spanish),
    "xlsx": Format(".xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", workbook.write),
    "netcdf": Format(".nc", "application/x-netcdf", netcdf.write),
    "fews": Format(".xml", "application/xml", fews.write),
}

# The API and the command line offer these as choices.
if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = StrEnum("FormatName", {name: name for name in FORMATS})
