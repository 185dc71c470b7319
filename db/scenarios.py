"""Each system's synthetic scenarios and the validation of its generators."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import bindparam, delete, insert, select, update
from sqlalchemy.orm import Session

from caudal.core.months import as_month
from caudal.synthetic import Scenarios, Validation
from caudal.version import __version__
from db.arrays import pack_flows, unpack_flows
from db.tables import ScenarioRow, SystemRow

_TAKE_SUPERSEDED = (
    delete(ScenarioRow)
    .filter_by(system=bindparam("of_system"), start=bindparam("month"))
    .where(ScenarioRow.id != bindparam("present"), ScenarioRow.flows.is_not(None))
    .returning(*(column for column in ScenarioRow.__table__.columns if column.name not in ("about", "flows")))
)


def scenario_row(system: str, digest: str, seed: int, scenarios: Scenarios, runs: Mapping[str, int]) -> ScenarioRow:
    count, months, _ = scenarios.flows_hm3.shape
    return ScenarioRow(
        system=system,
        digest=digest,
        model=scenarios.model,
        start=str(scenarios.start),
        count=count,
        months=months,
        seed=seed,
        version=__version__,
        about={
            "sites": list(scenarios.sites),
            "runs": dict(runs),
            "starts_from": dict(scenarios.starts_from),
            "left_out": dict(scenarios.left_out),
            "notes": list(scenarios.notes),
        },
        flows=pack_flows(scenarios.flows_hm3),
    )


def store_scenarios(session: Session, row: ScenarioRow, computed: bool, *, daily: bool) -> None:
    """Make a set its system's present one. With ``daily`` updates, only a month's latest set is kept whole."""
    if computed:
        row = session.merge(row)
        session.flush()
    amend_system(session, row.system, scenario_id=row.id, scenario_note=None)
    if daily:
        named = {"of_system": row.system, "month": row.start, "present": row.id}
        # Removed and added again: a row that is only shrunk goes on taking a whole page of SQLite.
        if superseded := session.connection().execute(_TAKE_SUPERSEDED, named).mappings().all():
            session.connection().execute(insert(ScenarioRow), [{**one, "about": {}} for one in superseded])


def amend_system(session: Session, system: str, **values: Any) -> None:
    session.connection().execute(update(SystemRow).filter_by(id=system).values(values))


def row_with_digest(session: Session, system: str, digest: str) -> ScenarioRow | None:
    return session.scalar(select(ScenarioRow).filter_by(system=system, digest=digest))


def present_row(session: Session, system: str) -> ScenarioRow | None:
    return session.scalar(select(ScenarioRow).join(SystemRow).where(SystemRow.id == system))


def scenarios_of(row: ScenarioRow) -> Scenarios | None:
    """``None`` once retention has removed the flows. The row must still be in its session."""
    if row.flows is None:
        return None
    return Scenarios(
        model=row.model,
        sites=tuple(row.about["sites"]),
        start=as_month(row.start),
        flows_hm3=unpack_flows(row.flows),
        starts_from=row.about["starts_from"],
        left_out=row.about["left_out"],
        notes=tuple(row.about["notes"]),
    )


def load_validation(session: Session, system: str) -> Validation | None:
    stored = session.scalar(select(SystemRow.validation).filter_by(id=system))
    return Validation.model_validate(stored) if stored else None
