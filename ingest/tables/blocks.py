"""Several tables, one below the other, in one file or sheet."""

from collections.abc import Iterator, Mapping, Sequence

from ingest.tables.grid import Grid
from ingest.tables.headers import read_header
from ingest.tables.layout import TOP_ROWS, Layout, find_layout, may_be_header, titles_of
from ingest.tables.numbers import looks_like_number
from ingest.tables.words import fold

MOST_TITLE_ROWS = 10


def blocks(grid: Grid, layout: Layout, columns: Mapping[str, str]) -> Iterator[tuple[Grid, Layout]]:
    """Each table with its own layout. A header that is only repeated, as on every printed page, opens no table."""
    opened, key = 0, min(layout.keys.values())
    header, titles = _folded(grid.rows[max(layout.top, 0)]), set(layout.titles)
    for at, cell in enumerate(grid.column(key)):
        if cell[:1].isdigit() or at <= opened + layout.body or not _heads_a_table(grid.rows[at], header):
            continue
        start = at
        while start > max(opened + layout.body + 1, at - MOST_TITLE_ROWS) and _is_title(grid.rows[start - 1]):
            start -= 1
        new_titles = set(titles_of(grid.rows[start:at], grid.separator)) - titles
        says_more = any(meaning.variable or meaning.unit for meaning in map(read_header, new_titles))
        if _folded(grid.rows[at]) == header and not says_more:
            continue
        below = find_layout(grid.part(start, start + TOP_ROWS), columns)
        if below and start + below.top == at:
            yield grid.part(opened, start), layout
            opened, layout, header, titles = start, below, _folded(grid.rows[at]), set(below.titles)
    yield grid.part(opened), layout


def _folded(row: Sequence[str]) -> list[str]:
    return [fold(cell) for cell in row if cell.strip()]


def _heads_a_table(row: Sequence[str], header: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in row]
    return _folded(row) == header or (not any(map(looks_like_number, cells)) and may_be_header(cells, {}))


def _is_title(row: Sequence[str]) -> bool:
    cells = _folded(row)
    return bool(cells) and not cells[0][:1].isdigit() and (len(cells) == 1 or not any(map(looks_like_number, cells)))
