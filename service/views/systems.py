"""The systems by which a list of basins can be narrowed."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from db.tables import BasinRow


def shared_systems(session: Session) -> list[str]:
    """Those that the configuration names; a basin that names none is a system by itself, and is not listed."""
    query = select(BasinRow.system).where(BasinRow.active, BasinRow.system != BasinRow.id).distinct()
    return sorted(session.scalars(query))
