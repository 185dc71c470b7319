"""Synthetic series as a CSV file, written piece by piece."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from caudal.errors import CaudalError
from caudal.text import Message

ROWS_AT_ONCE = 8192


def _words(pattern: bytes) -> np.ndarray:
    """Each number under 1,000 as four bytes, padded with zero bytes."""
    return np.array([pattern % number for number in range(1000)], "S4").view(np.uint32)


# Formatting each number would take several times as long as generating it, so digits are looked up three at a time.
# In UNITS and THOUSANDS, the first half serves a number that starts in that group, and the second a longer one.
THOUSANDTHS, MILLIONTHS = _words(b"%03d"), _words(b"%03d,")
UNITS = np.append(_words(b"%d."), _words(b"%03d."))
THOUSANDS = np.concatenate([np.zeros(1, np.uint32), _words(b"%d")[1:], THOUSANDTHS])


def write_series(path: Path, pieces: Iterable[np.ndarray], sites: Sequence[str], start: pd.Period) -> None:
    """``series`` (from 1), ``date`` and a column of hm³ a site, to the m³. Each piece is series × months × sites."""
    header = io.StringIO()
    # A spreadsheet would run a name that starts like a formula.
    names = [f"'{site}" if site.startswith(("=", "+", "-", "@")) else site for site in sites]
    csv.writer(header, lineterminator="\n").writerow(["series", "date", *names])
    with _whole_or_absent(path) as file:
        file.write(header.getvalue().encode())
        done = 0
        for piece in pieces:
            count, months, _ = piece.shape
            numbers = _labels(np.arange(done + 1, done + count + 1))
            dates = _labels((start.ordinal + np.arange(months)).astype("datetime64[M]"))
            flows = piece.reshape(count * months, -1)
            for first in range(0, len(flows), ROWS_AT_ONCE):
                cells = _cells(flows[first : first + ROWS_AT_ONCE])
                series, month = np.divmod(first + np.arange(len(cells)), months)
                file.write(np.hstack([numbers[series], dates[month], cells]).tobytes().translate(None, b"\0"))
            done += count


def _labels(values: np.ndarray) -> np.ndarray:
    return np.array([f"{value},".encode() for value in values]).view(np.uint8).reshape(len(values), -1)


def _cells(flows_hm3: np.ndarray) -> np.ndarray:
    """Rows × bytes: each volume with six decimals and a comma, or the line's end."""
    whole = np.floor(flows_hm3 + 5e-7)
    thousandths, millionths = np.divmod(np.rint((flows_hm3 - whole) * 1e6).clip(0, 999_999).astype(np.int32), 1000)
    groups, left, table = [MILLIONTHS.take(millionths), THOUSANDTHS.take(thousandths)], whole.astype(np.int64), UNITS
    while table is UNITS or left.any():
        left, group = np.divmod(left, 1000)
        groups.append(table.take(group + 1000 * (left > 0)))
        table = THOUSANDS
    cells = np.stack(groups[::-1], -1).reshape(len(flows_hm3), -1).view(np.uint8)
    cells[:, -1] = ord("\n")
    return cells


@contextmanager
def _whole_or_absent(path: Path) -> Iterator[BinaryIO]:
    """A run that is cut short leaves any earlier file as it was. A pipe or a device is written directly."""
    direct = path.exists() and not path.is_file()
    target = path if direct else path.resolve()
    partial = path if direct else target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        if not direct:
            partial.replace(target)
    except OSError as error:
        raise CaudalError(
            Message(
                "export.unwritable",
                "{path}: cannot write the series ({cause}); choose another place",
                path=path,
                cause=error.strerror,
            )
        ) from None
    finally:
        if not direct and partial.exists():
            partial.unlink()
