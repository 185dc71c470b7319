"""Read a basin's record as it is now, or as a run saw it."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.core.units import Step
from caudal.observations import Observations
from caudal.record.assembly import Assembly, assemble
from db.corrections import standing_corrections
from db.series import at_revisions, latest_values
from db.tables import BasinSourceRow, Json, ObservationRow, RevisionRow, SeriesRow, SettledRow, SourceRow

_OF_BASIN = (
    select(SourceRow.label, BasinSourceRow.priority, SeriesRow.__table__, SettledRow.packed)
    .select_from(BasinSourceRow)
    .join(SourceRow)
    .join(SeriesRow)
    .outerjoin(SettledRow)
    .where(BasinSourceRow.basin_id == bindparam("basin"))
)


@dataclass(frozen=True, eq=False)
class Stored:
    """A basin's observations by origin, in order of priority, and the ``inputs`` that name exactly these.

    ``confirmed`` are the values that a person has confirmed or set.
    """

    layers: dict[str, list[Observations]]
    corrections: list[Observations]
    confirmed: list[Observations]
    inputs: Json

    def by_series(self) -> dict[int, tuple[int, Observations]]:
        """By its id, each series' revision and values."""
        values = {label: iter(layer) for label, layer in self.layers.items()}
        return {series_id: (revision, next(values[label])) for label, series_id, revision in self.inputs["series"]}

    def assemble(self, basin: Basin) -> Assembly:
        return assemble(
            self.layers,
            corrections=self.corrections,
            derive_inflow=basin.derive_inflow,
            year_start=basin.year_start,
            area_km2=basin.area_km2,
            latitude=basin.latitude,
            evaporation=basin.reservoir.evaporated_hm3 if basin.reservoir else None,
            scale_sources=basin.scale_sources,
        )


@dataclass(frozen=True)
class Revision:
    origin: str
    value: float
    recorded_at: dt.datetime


def load(session: Session, basin_id: str) -> Stored:
    # The database would sort the packed values along with their rows.
    rows = sorted(session.connection().execute(_OF_BASIN, {"basin": basin_id}), key=lambda row: (row.priority, row.id))
    layers: dict[str, list[Observations]] = {}
    for row in rows:
        layers.setdefault(row.label, []).append(latest_values(row, row.packed))
    corrections, confirmed, last_correction = standing_corrections(session, basin_id)
    series = [[row.label, row.id, row.revision] for row in rows]
    return Stored(layers, corrections, confirmed, {"series": series, "correction": last_correction})


def load_as_of(session: Session, basin_id: str, inputs: Json, later: Stored | None = None) -> Stored:
    """What :func:`load` gave when it returned those ``inputs``, rebuilt from the ledger. What it gave ``later``
    spares reading the days that have not changed."""
    wanted = {series_id: revision for _, series_id, revision in inputs["series"]}
    values = at_revisions(session, wanted, later.by_series() if later else {})
    layers: dict[str, list[Observations]] = {}
    for label, series_id, _ in inputs["series"]:
        layers.setdefault(label, []).append(values[series_id])
    if later and later.inputs["correction"] == inputs["correction"]:
        return Stored(layers, later.corrections, later.confirmed, inputs)
    return Stored(layers, *standing_corrections(session, basin_id, inputs["correction"])[:2], inputs)


def revisions(session: Session, basin_id: str, variable: str, step: Step, day: dt.date) -> Sequence[Revision]:
    """Every value that the basin's sources have given for one day or month, oldest first."""
    rows = session.execute(
        select(SourceRow.label, ObservationRow.value, RevisionRow.recorded_at)
        .select_from(BasinSourceRow)
        .join(SourceRow)
        .join(SeriesRow)
        .join(ObservationRow)
        .join(RevisionRow, (RevisionRow.series_id == SeriesRow.id) & (RevisionRow.revision == ObservationRow.revision))
        .where(BasinSourceRow.basin_id == basin_id, SeriesRow.variable == variable, SeriesRow.step == step)
        .where(ObservationRow.day == day)
        .order_by(RevisionRow.recorded_at)
    )
    return [Revision(*row) for row in rows]
