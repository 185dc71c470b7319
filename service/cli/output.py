"""Tables, JSON and progress bars. Users' text is never read as markup."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, TypeVar

import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import track
from rich.table import Table
from rich.text import Text

from caudal.text.formats import MISSING, number_text

T = TypeVar("T")

COLUMN_GAP = 3
# Sentences are not wrapped narrower than this.
PROSE_WIDTH = 24

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def say(line: str = "") -> None:
    print(line, flush=True)


def number(value: float | None) -> str:
    """With no thousands separator, so that a figure can be pasted where a comma is the decimal mark."""
    return number_text(value).replace(",", "").replace(MISSING, "-")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], *, title: str | None = None) -> None:
    """Floats go through :func:`number`, and columns of numbers are aligned right.

    Text wraps between words. Columns that still do not fit go on below, with the first one repeated.
    """
    body = [list(row) for row in rows]
    cells = [[number(cell) if cell is None or isinstance(cell, float) else str(cell) for cell in row] for row in body]
    columns = list(zip(headers, *cells, strict=True))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    if title:
        console.print(Text(title, style="bold"))
    for widths in _fit_columns(columns, console.width):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for at, width in widths.items():
            numeric = any(isinstance(row[at], int | float) for row in body)
            table.add_column(
                Text(headers[at]), justify="right" if numeric else "left", overflow="fold", max_width=width
            )
        for row in cells:
            table.add_row(*(Text(row[at]) for at in widths))
        console.print(table)
        console.print()


def _fit_columns(columns: Sequence[Sequence[str]], room: int) -> list[dict[int, int]]:
    """The parts of a table, each as the widths of its columns by position."""
    whole = [max((cell_len(line) for text in column for line in text.splitlines()), default=1) for column in columns]
    words = [max((cell_len(word) for text in column for word in text.split()), default=1) for column in columns]
    least = [
        min(max(word, PROSE_WIDTH if full > PROSE_WIDTH else 1), room // 2)
        for word, full in zip(words, whole, strict=True)
    ]

    def spare(widths: dict[int, int]) -> int:
        return room - sum(widths.values()) - COLUMN_GAP * (len(widths) - 1)

    parts = [{0: least[0]}]
    for at in range(1, len(columns)):
        if len(parts[-1]) > 1 and spare(parts[-1] | {at: least[at]}) < 0:
            parts.append({0: least[0]})
        parts[-1][at] = least[at]
    for widths in parts:
        for at in sorted(widths, key=lambda at: whole[at] - least[at]):
            widths[at] = min(whole[at], widths[at] + max(spare(widths), 0))
    return parts


def print_json(value: Any) -> None:
    """Strict JSON: NaN becomes null, and months and dates become text."""
    plain = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    say(json.dumps(json.loads(plain, parse_constant=lambda _: None), indent=2, ensure_ascii=False))


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """A bar on standard error, when that is a terminal."""
    console = Console(stderr=True)
    yield from track(items, description, total=total, console=console, transient=True, disable=not console.is_terminal)
