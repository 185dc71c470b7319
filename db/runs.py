"""Runs, their forecasts, and the fits that the next run may reuse."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import bindparam, delete, insert, select
from sqlalchemy.orm import Session

from caudal.core.months import as_month
from caudal.forecast.forecaster import Issuance
from caudal.forecast.result import PERCENTILES, Forecast
from db.arrays import pack_flows, unpack_flows
from db.tables import FitRow, ForecastRow, Json, RunRow

ISSUED_PERCENTILES = tuple(range(5, 100, 5))
# Larger ensembles repeat past years, and shrink many times over; the others hardly do.
COMPRESS_FROM_VALUES = 20_000

_ADD_FORECASTS = insert(ForecastRow)
_WITH_DIGEST = select(RunRow).filter_by(basin_id=bindparam("basin"), digest=bindparam("digest"))
_IN_ORDER = select(RunRow.issue, RunRow.id).filter_by(basin_id=bindparam("basin")).order_by(RunRow.issued_at)
_TRACES = select(ForecastRow.traces, ForecastRow.details).filter_by(run_id=bindparam("run"), model=bindparam("model"))
_PERCENTILES = (
    select(RunRow.id, ForecastRow.percentiles)
    .join(ForecastRow, (ForecastRow.run_id == RunRow.id) & (ForecastRow.model == RunRow.model))
    .where(RunRow.id.in_(bindparam("runs")))
)
_FITS = select(FitRow.key, FitRow.fit).filter_by(basin_id=bindparam("basin"))


def as_stored(forecast: Forecast) -> Forecast:
    """In the precision in which traces are stored, so that all that is derived from them agrees with them."""
    traces = forecast.traces_hm3.astype(np.float32).astype(float)
    return Forecast(forecast.model, forecast.issue, traces, forecast.details)


def forecast_rows(issuance: Issuance) -> list[dict[str, Any]]:
    """Ready for :func:`store_forecasts`. Packing takes time, which is better spent outside a transaction."""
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


def store_forecasts(session: Session, run: RunRow, rows: Sequence[dict[str, Any]]) -> None:
    """Add a new run with its forecasts, or give an old one back the traces that retention removed."""
    if run.id is None:
        session.add(run)
        session.flush()
        session.connection().execute(_ADD_FORECASTS, [row | {"run_id": run.id} for row in rows])
        return
    for row in rows:
        if stored := session.get(ForecastRow, (run.id, row["model"])):
            stored.traces = row["traces"]


def run_with_digest(session: Session, basin_id: str, digest: str) -> RunRow | None:
    return session.scalar(_WITH_DIGEST, {"basin": basin_id, "digest": digest})


def standing_runs(session: Session, basin_id: str) -> dict[str, int]:
    """By issue month, oldest first, the id of the run that was issued last for it."""
    rows = session.connection().execute(_IN_ORDER, {"basin": basin_id})
    return dict(sorted(dict(rows.all()).items()))


def load_forecast(session: Session, run: RunRow, model: str | None = None) -> Forecast | None:
    """The run's issued forecast, or another model's. ``None`` if it has none, or retention removed its traces."""
    model = model or run.model
    row = session.connection().execute(_TRACES, {"run": run.id, "model": model}).first()
    return Forecast(model, as_month(run.issue), unpack_flows(row.traces), row.details) if row and row.traces else None


def issued_percentiles(session: Session, run_ids: Sequence[int]) -> dict[int, Json]:
    """By run: ``{"monthly": {"mean": [...], "p5": [...], ...}, "cumulative": {...}}``, a value a month, in hm³."""
    return dict(session.connection().execute(_PERCENTILES, {"runs": list(run_ids)}).all())


def load_fits(session: Session, basin_id: str) -> dict[str, str]:
    return dict(session.connection().execute(_FITS, {"basin": basin_id}).all())


def replace_fits(session: Session, basin_id: str, old: Mapping[str, str], new: Mapping[str, str]) -> None:
    if gone := old.keys() - new.keys():
        session.execute(delete(FitRow).where(FitRow.basin_id == basin_id, FitRow.key.in_(gone)))
    if added := new.keys() - old.keys():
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
    names = ["mean", *(f"p{level}" for level in levels)]
    return {
        "monthly": dict(zip(names, table[:, :months], strict=True)),
        "cumulative": dict(zip(names, table[:, months:], strict=True)),
    }
