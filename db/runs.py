"""Runs, their forecasts, and the fits that the next run may reuse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy import bindparam, delete, insert, select, tuple_, update
from sqlalchemy.orm import Session

from caudal.assessment.assess import Assessment
from caudal.basin import Basin
from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.forecast.catalogue import MODELS
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Issuance
from caudal.forecast.moments import Moment
from caudal.forecast.result import PERCENTILES, Forecast
from caudal.version import __version__
from db.arrays import pack_flows, pack_percentiles, unpack_flows
from db.database import now
from db.tables import AssessmentRow, FitRow, ForecastRow, Json, RunRow

ISSUED_PERCENTILES = tuple(range(5, 100, 5))
# The bands and the exceedance table of a page need these; only scoring needs the rest.
SHOWN_PERCENTILES = (5, 10, 25, 30, 50, 70, 75, 90, 95)
# Larger ensembles repeat past years, and shrink many times over; the others hardly do.
COMPRESS_FROM_VALUES = 20_000

_ADD_FORECASTS = insert(ForecastRow)
_WITH_DIGEST = select(RunRow).filter_by(basin_id=bindparam("basin"), digest=bindparam("digest"))
_OF_BASIN = RunRow.basin_id == bindparam("basin")
_STANDING = select(RunRow.issue, RunRow.known_days, RunRow.id).where(_OF_BASIN, RunRow.withdrawn_at.is_(None))
_OF_THE_1ST = _STANDING.where(RunRow.known_days == 0).order_by(RunRow.issue, RunRow.issued_at)
_UPDATES = _STANDING.where(RunRow.known_days > 0).order_by(RunRow.issue, RunRow.known_days, RunRow.issued_at)
# An earlier version's forecasts of the 1st stay as it stored them.
_REPLACED = (RunRow.issue == bindparam("month")) & (RunRow.version == __version__)
_THIN = (
    update(RunRow)
    .where(_OF_BASIN, RunRow.issue >= bindparam("since"), ~RunRow.thinned, (RunRow.known_days > 0) | _REPLACED)
    .where(RunRow.id != bindparam("present"), RunRow.id != bindparam("first"))
    .values(thinned=True, assessment=None)
    .returning(RunRow.id, RunRow.model, RunRow.issue, RunRow.known_days)
)
_TAKE_FORECASTS = (
    delete(ForecastRow)
    .where(ForecastRow.run_id == bindparam("run"))
    .returning(ForecastRow.model, ForecastRow.percentiles)
)
# What is kept of an assessment with its run.
_ASSESSED = ("drought", "rules", "risk", "notes")
_TRACES = select(ForecastRow.traces, ForecastRow.details).filter_by(run_id=bindparam("run"), model=bindparam("model"))
_PERCENTILES = (
    select(RunRow.id, ForecastRow.percentiles)
    .join(ForecastRow, (ForecastRow.run_id == RunRow.id) & (ForecastRow.model == RunRow.model))
    .where(RunRow.id.in_(bindparam("runs")))
)
_FITS = select(FitRow.key, FitRow.fit).filter_by(basin_id=bindparam("basin"))


def used_settings(basin: Basin) -> Json:
    """Those that shape its record or its forecast."""
    names = ("id", "area_km2", "latitude", "year_start", "derive_inflow", "scale_sources", "models", "seed")
    used: dict[str, Any] = dict.fromkeys(names, True)
    if basin.derive_inflow:
        used["reservoir"] = {"capacity_hm3", "surface_km2", "evaporation_mm", "evaporation_hm3"}
    return basin.model_dump(mode="json", include=used, exclude_defaults=True)


class RunSettings(Frozen):
    """With the observations and the code version, all that a run depends on."""

    basin: Basin
    conditioning: Conditioning

    @classmethod
    def of(cls, basin: Basin, conditioning: Conditioning) -> "RunSettings":
        return cls(basin=Basin.model_validate(used_settings(basin)), conditioning=conditioning)

    @property
    def described(self) -> Json:
        return self.model_dump(mode="json", exclude_defaults=True)


@dataclass(frozen=True)
class Issued:
    """A run that is due. One just computed comes with the ``rows`` to store; one to be judged, with its forecast."""

    moment: Moment
    run: RunRow
    forecast: Forecast | None = None
    rows: Sequence[dict[str, Any]] = ()

    def is_new(self, before: RunRow | None) -> bool:
        """Whether it takes another run's place. Under an update, a forecast of the 1st that is stored whole stands."""
        if self.rows or before is None or before.issue != self.run.issue:
            return True
        return before.id != self.run.id and (self.moment.judged or not before.known_days)


def new_run(digest: str, moment: Moment, issuance: Issuance, settings: RunSettings, inputs: Json) -> RunRow:
    return RunRow(
        basin_id=settings.basin.id,
        digest=digest,
        issue=str(issuance.issue),
        model=issuance.issued.model,
        seed=settings.basin.seed,
        version=__version__,
        inputs=inputs,
        settings=settings.described,
        left_out=dict(issuance.left_out),
        known_days=moment.known_days,
        so_far_hm3=issuance.issued.so_far_hm3,
        so_far_days=issuance.issued.so_far_days,
    )


def describe(run: RunRow, assessment: Assessment) -> None:
    """Keep with a run what followed from it, so that it can be opened as it stood."""
    run.headline = assessment.headline.model_dump()
    if not run.known_days:
        run.assessment = {name: getattr(assessment, name) for name in _ASSESSED}


def as_stored(forecast: Forecast) -> Forecast:
    """In the precision in which traces are stored, so that all that is derived from them agrees with them."""
    return replace(forecast, traces_hm3=forecast.traces_hm3.astype(np.float32).astype(float))


def forecast_rows(issuance: Issuance) -> list[dict[str, Any]]:
    """Ready for :func:`store_runs`. Packing takes time, which is better spent outside a transaction."""
    issued = issuance.issued.model
    return [
        {
            "model": name,
            "percentiles": _percentiles(forecast, ISSUED_PERCENTILES if name == issued else PERCENTILES),
            "details": dict(forecast.details),
            "traces": pack_flows(forecast.traces_hm3, compress=forecast.traces_hm3.size >= COMPRESS_FROM_VALUES),
        }
        for name, forecast in issuance.forecasts.items()
    ]


def store_runs(session: Session, issued: Sequence[Issued], before: RunRow | None) -> None:
    """Make the runs stand, the last as the present one, in place of ``before``."""
    for one in issued:
        _store_run(session, one, one.is_new(before))
    present = issued[-1].run
    if before is None or before.id == present.id:
        return
    if (before.issue, before.known_days) > (present.issue, present.known_days):
        beyond = tuple_(RunRow.issue, RunRow.known_days) > (present.issue, present.known_days)
        withdrawn = update(RunRow).where(_OF_BASIN, beyond, RunRow.withdrawn_at.is_(None)).values(withdrawn_at=now())
        session.connection().execute(withdrawn, {"basin": present.basin_id})
    if before.known_days or present.known_days:
        _thin_superseded(session, present, issued[0].run, min(before.issue, present.issue))
    if before.known_days and before.issue < present.issue:
        # Of a month's updates the last keeps its assessment, for the next month to be compared with.
        last = session.get_one(AssessmentRow, before.basin_id)
        kept = {name: getattr(last, name) for name in _ASSESSED}
        session.connection().execute(update(RunRow).filter_by(id=before.id).values(assessment=kept))


def _store_run(session: Session, issued: Issued, is_new: bool) -> None:
    """Add a new run with its forecasts, or bring an old one back, with what had been removed from it."""
    run, known = issued.run, issued.run.id is not None
    session.add(run)
    run.replayed = issued.moment.replayed
    if is_new:
        run.issued_at, run.withdrawn_at, run.thinned = now(), None, False
    session.flush()
    if known and issued.rows:
        session.execute(delete(ForecastRow).filter_by(run_id=run.id))
    if issued.rows:
        session.connection().execute(_ADD_FORECASTS, [row | {"run_id": run.id} for row in issued.rows])


def _thin_superseded(session: Session, present: RunRow, first: RunRow, since: str) -> None:
    """While days arrive, a month keeps whole only its forecast of the 1st and its latest update."""
    named = {
        "basin": present.basin_id,
        "month": present.issue,
        "since": since,
        "present": present.id,
        "first": first.id,
    }
    third = third_of(present.issue, present.known_days)
    for run in session.connection().execute(_THIN, named).all():
        # Removed and added again: a row that is only shrunk goes on taking a whole page of SQLite.
        percentiles = dict(session.connection().execute(_TAKE_FORECASTS, {"run": run.id}).all())[run.model]
        overtaken = not run.known_days or third_of(run.issue, run.known_days) == third
        kept = _repacked(percentiles, SHOWN_PERCENTILES if overtaken else ISSUED_PERCENTILES)
        thin = {"run_id": run.id, "model": run.model, "percentiles": kept, "details": {}}
        session.connection().execute(_ADD_FORECASTS, thin)


def third_of(issue: str, known_days: int) -> tuple[str, int]:
    """Neighbouring days give nearly the same forecast, so only the last update of each third of a month is scored."""
    return issue, (known_days - 1) // 10


def _repacked(percentiles: Json, levels: Sequence[int]) -> Json:
    names = ["mean", *(f"p{level}" for level in levels)]
    return pack_percentiles(names, np.array([percentiles["monthly"][n] + percentiles["cumulative"][n] for n in names]))


def run_with_digest(session: Session, basin_id: str, digest: str) -> RunRow | None:
    return session.scalar(_WITH_DIGEST, {"basin": basin_id, "digest": digest})


def standing_runs(session: Session, basin_id: str) -> dict[str, int]:
    """By issue month, oldest first, the id of the forecast of the 1st that was issued last, unless it was withdrawn."""
    return {issue: run for issue, _, run in session.connection().execute(_OF_THE_1ST, {"basin": basin_id})}


def standing_updates(session: Session, basin_id: str) -> dict[tuple[str, int], int]:
    """The same for the updates, by issue month and known days."""
    return {(issue, days): run for issue, days, run in session.connection().execute(_UPDATES, {"basin": basin_id})}


def load_forecast(session: Session, run: RunRow, model: str | None = None) -> Forecast | None:
    """The run's issued forecast, or another model's. ``None`` if it has none, or its traces were removed."""
    model = model or run.model
    row = session.connection().execute(_TRACES, {"run": run.id, "model": model}).first()
    if not (row and row.traces):
        return None
    days = run.known_days if model in MODELS and MODELS[model].updates_daily else 0
    traces = unpack_flows(row.traces)
    return Forecast(model, as_month(run.issue), traces, row.details, days, run.so_far_hm3, run.so_far_days)


def issued_percentiles(session: Session, run_ids: Sequence[int]) -> dict[int, Json]:
    """By run: ``{"monthly": {"mean": [...], "p5": [...], ...}, "cumulative": {...}}``, a value a month, in hm³."""
    return dict(session.connection().execute(_PERCENTILES, {"runs": list(run_ids)}).all())


def load_fits(session: Session, basin_id: str) -> dict[str, str]:
    return dict(session.connection().execute(_FITS, {"basin": basin_id}).all())


def replace_fits(session: Session, basin_id: str, old: Mapping[str, str], new: Mapping[str, str]) -> None:
    if gone := {key for key, fit in old.items() if new.get(key) != fit}:
        session.execute(delete(FitRow).where(FitRow.basin_id == basin_id, FitRow.key.in_(gone)))
    if added := new.keys() - (old.keys() - gone):
        session.execute(insert(FitRow), [{"basin_id": basin_id, "key": key, "fit": new[key]} for key in added])


def _percentiles(forecast: Forecast, levels: Sequence[int]) -> Json:
    """Those of the traces as they are stored."""
    months = forecast.traces_hm3.shape[1]
    # Percentiles of sorted rows are several times quicker than those of the columns.
    values, total = np.empty((2 * months, len(forecast.traces_hm3)), np.float32), np.zeros(len(forecast.traces_hm3))
    values[:months] = forecast.traces_hm3.T
    for month in range(months):
        total += values[month]
        values[months + month] = total
    values.sort()
    at = np.array(levels) / 100 * (values.shape[1] - 1)
    low, high = values[:, np.floor(at).astype(int)], values[:, np.ceil(at).astype(int)]
    table = np.vstack([values.mean(1, dtype=float), (low + (high - low) * (at % 1)).T])
    return pack_percentiles(["mean", *(f"p{level}" for level in levels)], table)
