"""A long daily file that has only grown is not read again from its start."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from caudal.errors import CaudalError
from ingest.tables.reading import FileReading, read_table
from ingest.tables.settings import Context, ReadSettings

SMALLEST_BYTES = 30_000
# These rows are read again with the new ones: they show the order of the dates and the decimal mark.
OVERLAP_ROWS = 45

Mark = Mapping[str, Any]


def read_grown(
    content: bytes, name: str, settings: ReadSettings, context: Context, mark: Mark | None
) -> tuple[FileReading, Mark | None]:
    """The reading, and the JSON mark to give the next time. A reading of the last rows alone is not ``whole``.

    Whatever in the new rows could be understood otherwise beside the old ones has the whole file read.
    """
    reading = (mark and _read_end(content, name, settings, context, mark)) or read_table(
        content, name, settings, context
    )
    if not (reading.head_lines and reading.observations and content.endswith(b"\n") and len(content) > SMALLEST_BYTES):
        return reading, None
    head = re.match(rb"(?:[^\r\n\0]*\r?\n){%d}" % reading.head_lines, content)
    last = max(series.dates.max() for series in reading.observations)
    sha = hashlib.sha256(content).hexdigest()
    return reading, head and {"bytes": len(content), "sha": sha, "head": head.end(), "last": str(last)}


def _read_end(content: bytes, name: str, settings: ReadSettings, context: Context, mark: Mark) -> FileReading | None:
    start = mark["bytes"]
    if hashlib.sha256(memoryview(content)[:start]).hexdigest() != mark["sha"]:
        return None
    for _ in range(OVERLAP_ROWS):
        start = max(content.rfind(b"\n", 0, start - 1) + 1, mark["head"])
    try:
        reading = read_table(content[: mark["head"]] + content[start:], name, settings, context)
    except CaudalError:
        return None
    earliest = np.datetime64(mark["last"]) - OVERLAP_ROWS
    plain = reading.head_lines and reading.observations and not reading.has_negative_flow
    if plain and all(series.dates.min() > earliest for series in reading.observations):
        return replace(reading, notes=[], whole=False)
    return None
