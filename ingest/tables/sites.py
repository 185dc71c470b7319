"""A table with one column of inflow for each of several sites."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from caudal.core.units import INDEX_PREFIX
from caudal.text import Message
from ingest.tables.columns import ValueColumn, column_meanings, column_unit, title_unit, value_columns
from ingest.tables.cures import choices
from ingest.tables.headers import Header, read_header
from ingest.tables.layout import stated_meaning
from ingest.tables.rows import Table
from ingest.tables.settings import ReadSettings
from ingest.tables.units import HM3
from ingest.tables.words import fold, quoted, split_words

_TOTALS = frozenset({"total", "suma", "sum", "media", "mean", "promedio", "average"})


def site_columns(table: Table, settings: ReadSettings, *, monthly: bool) -> list[ValueColumn] | None:
    """``None`` for the table of a single basin."""
    meanings, stated = column_meanings(table, settings)
    numeric = [
        at
        for at in value_columns(table)
        if at in stated or not (table.headers[at].startswith(INDEX_PREFIX) or _is_total(table.headers[at]))
    ]
    sites = _sites(table, {at: meanings[at] for at in numeric if at in meanings})
    if table.is_matrix or not sites or _is_one_basin(table, sites, stated):
        return None
    _check_names(table, sites, numeric, settings)
    columns = []
    for at, meaning in sites.items():
        # Bare names of sites over monthly values are the format of Caudal's own multi-site files, which is hm³.
        bare = monthly and not (
            meaning.unit or settings.unit or title_unit(table, "inflow") or "caudal" in fold(table.headers[at])
        )
        inflow = replace(meaning, variable="inflow")
        unit = HM3 if bare else column_unit(table, at, inflow, settings, stated=at in stated)
        columns += [ValueColumn(at, table.headers[at], "inflow_hm3", unit, inflow)] if unit else []
    return columns


def _is_total(header: str) -> bool:
    return not _TOTALS.isdisjoint(split_words(header)[:1]) and not read_header(header).variable


def _sites(table: Table, meanings: Mapping[int, Header]) -> dict[int, Header]:
    """Among sites named by letters, P and T are sites too."""
    lettered = any(meaning.variable is None for meaning in meanings.values())
    return {
        at: meaning
        for at, meaning in meanings.items()
        if meaning.variable in (None, "inflow") or (lettered and len(table.headers[at]) < 2)
    }


def _is_one_basin(table: Table, sites: Mapping[int, Header], stated: Collection[int]) -> bool:
    """One column that is plainly the inflow makes the others levels, codes and the like."""
    inflows = [
        table.headers[at]
        for at, meaning in sites.items()
        if meaning.variable == "inflow"
        and (meaning.unit or len(sites) == 1 or (at not in stated and _is_one_word(table.headers[at])))
    ]
    return len(inflows) == 1 or (bool(inflows) and {"inflow_hm3", "inflow_m3s"}.issuperset(inflows))


def _is_one_word(header: str) -> bool:
    return len(header) > 1 and len(split_words(header)) == 1


def _check_names(table: Table, sites: Collection[int], numeric: Collection[int], settings: ReadSettings) -> None:
    names = [table.headers[at] for at in sites]
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise table.grid.error(
            Message(
                "read.site_twice", "two columns are headed {header}; give each site its own name", header=quoted(twice)
            )
        )
    for at in numeric:
        header, meaning = table.headers[at], read_header(table.headers[at])
        doubtful = meaning.aside or (meaning.variable in ("storage", "release") and not meaning.unit)
        if at not in sites and doubtful and not stated_meaning(header, at, settings.columns):
            problem = Message(
                "read.site_or_not", "column {column} may be a site or something else", column=quoted(header)
            )
            raise table.grid.error(problem, cures=choices("columns", ["inflow", "ignore"], table.key(at)))
