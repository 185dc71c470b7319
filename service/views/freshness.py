"""A cheap way to tell whether anything computed for a basin has changed."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from db.basins import basin_row
from db.tables import AssessmentRow, SystemRow


def basin_stamp(session: Session, basin_id: str) -> str:
    """It changes with the basin's settings and assessment, and with its system's scenarios, validation and risk."""
    basin = basin_row(session, basin_id)
    assessed = select(AssessmentRow.run_id, AssessmentRow.assessed_at).filter_by(basin_id=basin_id)
    generated = select(SystemRow.scenario_id, SystemRow.validation_digest, SystemRow.assessed_at).filter_by(
        id=basin.system
    )
    return repr((basin.settings, session.execute(assessed).all(), session.execute(generated).all()))
