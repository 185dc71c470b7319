"""Tables, JSON and progress bars. Users' text is never read as markup."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, TypeVar

import typer
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table
from rich.text import Text

T = TypeVar("T")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def say(line: str = "") -> None:
    print(line, flush=True)


def number(value: float | None) -> str:
    """About three significant digits, never in exponent form; a dash for what is missing."""
    if value is None or not math.isfinite(value):
        return "-"
    size = abs(value)
    return f"{value:.{0 if size >= 100 or size == 0 else 1 if size >= 10 else 2 if size >= 0.1 else 3}f}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], *, title: str | None = None) -> None:
    """Floats go through :func:`number`, and columns of numbers are aligned right."""
    body = [list(row) for row in rows]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, header in enumerate(headers):
        numeric = any(isinstance(row[column], int | float) for row in body)
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(Text(number(cell) if cell is None or isinstance(cell, float) else str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)
    console.print()


def print_json(value: Any) -> None:
    """Strict JSON: NaN becomes null, and months and dates become text."""
    plain = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    say(json.dumps(json.loads(plain, parse_constant=lambda _: None), indent=2, ensure_ascii=False))


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """A bar on standard error, when that is a terminal."""
    console = Console(stderr=True)
    yield from track(items, description, total=total, console=console, transient=True, disable=not console.is_terminal)
