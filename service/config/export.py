"""Write basins as the ``[[basin]]`` tables that would configure them."""

from collections.abc import Collection
from typing import Any

import tomli_w
from sqlalchemy.orm import Session

from db.basins import PUSHED, active_basins, basin_of, basin_row, sources_of

HEADING = "# Add these to caudal.toml. It then takes over each basin made in the browser, with its stored values.\n\n"


def as_toml(session: Session, ids: Collection[str] | None = None) -> str:
    """By default, those made in the browser. An undated storage gets the date from which it has counted."""
    rows = (
        [row for row in active_basins(session) if row.in_browser]
        if ids is None
        else [basin_row(session, one) for one in ids]
    )
    tables = []
    for row in rows:
        sources = [source.settings for source in sources_of(session, row.id) if source.kind != PUSHED]
        settings = basin_of(row).model_dump(mode="json", exclude_unset=True) | ({"source": sources} if sources else {})
        tables.append(_table(_without_nulls(settings)))
    return HEADING + "\n".join(tables) if tables else ""


def _table(settings: dict[str, Any]) -> str:
    """Under its own heading however short it is, so that it can be pasted beside others."""
    return tomli_w.dumps({"basin": settings}).replace("[basin]", "[[basin]]", 1)


def _without_nulls(value: Any) -> Any:
    """TOML has none, and each stands for a setting that was left out."""
    if isinstance(value, dict):
        return {name: _without_nulls(one) for name, one in value.items() if one is not None}
    return [_without_nulls(one) for one in value] if isinstance(value, list) else value
