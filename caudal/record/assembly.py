"""Join observations from several origins, by priority, into one record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.core.months import days_in, first_day, month_at
from caudal.core.units import HM3_PER_M3S_DAY, INDEX_PREFIX, VARIABLES, Step
from caudal.errors import CaudalError, NotEnoughData
from caudal.observations import Observations
from caudal.record import Record

CORRECTION = "correction"
BALANCE = "water balance"
SEVERAL = "several sources"


@dataclass(frozen=True, eq=False)
class Assembly:
    """A record, and for each of its monthly variables the origin of every value (``None`` where missing)."""

    record: Record
    origins: Mapping[str, np.ndarray]


class _Calendar:
    """The months and days that a set of observations spans."""

    def __init__(self, series: Sequence[Observations]) -> None:
        ordinals = [s.dates.astype("datetime64[M]").astype(int) for s in series]
        self.start = month_at(min(o.min() for o in ordinals))
        self.lengths = days_in(np.arange(self.start.ordinal, max(o.max() for o in ordinals) + 1))
        self.edges = np.append(0, self.lengths.cumsum())

    def blank(self, step: Step) -> np.ndarray:
        return np.full(self.edges[-1] if step == "day" else len(self.lengths), np.nan)

    def place(self, series: Observations, onto: np.ndarray) -> np.ndarray:
        """Write the values at their dates, and return where."""
        unit = "datetime64[D]" if series.step == "day" else "datetime64[M]"
        at = (series.dates.astype(unit) - first_day(self.start).astype(unit)).astype(int)
        inside = (at >= 0) & (at < len(onto))
        onto[at[inside]] = series.values[inside]
        return at[inside]

    def months_from(self, days: np.ndarray, variable: str) -> np.ndarray:
        """A missing day makes its month missing; storage is that of the month's last day."""
        rule = VARIABLES.get(variable, "mean")
        if rule == "last":
            return days[self.edges[1:] - 1]
        totals = np.add.reduceat(days, self.edges[:-1])
        return totals if rule == "sum" else totals / self.lengths


def assemble(
    layers: Mapping[str, Sequence[Observations]],
    *,
    corrections: Sequence[Observations] = (),
    derive_inflow: bool = False,
    year_start: int = 10,
    area_km2: float | None = None,
    latitude: float | None = None,
) -> Assembly:
    """Build a record from each origin's observations. Where several have a value, the first origin wins.

    A month comes from the first origin that gives its monthly value or completes its days, with those before it.
    ``corrections`` override all, and exclude a value where they hold NaN. With ``derive_inflow``, an inflow that no
    origin gives is the release plus the change in storage.
    """
    own = [s for series in layers.values() for s in series if len(s) and not s.variable.startswith(INDEX_PREFIX)]
    if not own:
        raise NotEnoughData("there are no observations yet")
    calendar = _Calendar(own + [s for s in corrections if len(s)])
    present = {s.variable for series in (*layers.values(), corrections) for s in series if len(s)} - {"inflow_hm3"}
    by_month: dict[str, np.ndarray] = {}
    by_day: dict[str, np.ndarray] = {}
    origins = {}
    for variable in (*sorted(present), "inflow_hm3"):
        grids = {origin: _grids(calendar, series, variable) for origin, series in layers.items()}
        if variable == "inflow_hm3" and derive_inflow:
            grids[BALANCE] = _balance(by_month, by_day)
        fixes = [s for s in corrections if s.variable == variable]
        by_month[variable], days, origins[variable] = _join(calendar, variable, grids, fixes)
        if days is not None and np.isfinite(days).any():
            by_day[variable] = days
    end = max((np.flatnonzero(np.isfinite(days))[-1] + 1 for days in by_day.values()), default=0)
    by_day = {variable: days[:end] for variable, days in by_day.items()}
    area, north = (None if value is None else float(value) for value in (area_km2, latitude))
    return Assembly(Record(calendar.start, by_month, by_day, year_start, area, north), origins)


def _grids(calendar: _Calendar, series: Sequence[Observations], variable: str) -> dict[Step, np.ndarray]:
    grids: dict[Step, np.ndarray] = {}
    for one in series:
        if one.variable == variable and len(one):
            calendar.place(one, grids.setdefault(one.step, calendar.blank(one.step)))
    return grids


def _balance(by_month: Mapping[str, np.ndarray], by_day: Mapping[str, np.ndarray]) -> dict[Step, np.ndarray]:
    steps: dict[Step, Mapping[str, np.ndarray]] = {"month": by_month, "day": by_day}
    return {
        step: series["release_hm3"] + np.diff(series["storage_hm3"], prepend=np.nan)
        for step, series in steps.items()
        if "release_hm3" in series and "storage_hm3" in series
    }


def _join(
    calendar: _Calendar, variable: str, grids: Mapping[str, Mapping[Step, np.ndarray]], fixes: Sequence[Observations]
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    months = calendar.blank("month")
    origin = np.full(len(months), None, object)
    all_days: np.ndarray | None = None

    def fill(values: np.ndarray, name: str) -> None:
        wanted = np.isnan(months) & np.isfinite(values)
        months[wanted], origin[wanted] = values[wanted], name

    day_fixes = [fix for fix in fixes if fix.step == "day"]
    for name, grid in grids.items():
        if "month" in grid:
            fill(grid["month"], name)
        if "day" in grid:
            all_days = grid["day"] if all_days is None else np.where(np.isnan(all_days), grid["day"], all_days)
            joined = calendar.months_from(all_days, variable)
            fill(np.where(joined == calendar.months_from(grid["day"], variable), joined, np.nan), name)
            fill(joined, SEVERAL)
    for fix in day_fixes:
        all_days = calendar.blank("day") if all_days is None else all_days
        days = calendar.place(fix, all_days)
        if VARIABLES.get(variable) == "last":
            days = days[np.isin(days + 1, calendar.edges)]
        touched = np.searchsorted(calendar.edges, days, "right") - 1
        months[touched], origin[touched] = calendar.months_from(all_days, variable)[touched], CORRECTION
    for fix in fixes:
        if fix.step == "month":
            touched = calendar.place(fix, months)
            origin[touched] = CORRECTION
            if all_days is not None:
                # The days of an overruled month no longer add up to it.
                all_days[np.isin(np.repeat(np.arange(len(months)), calendar.lengths), touched)] = np.nan
    origin[np.isnan(months)] = None
    return months, all_days, origin


def make_record(
    data: pd.DataFrame | pd.Series,
    *,
    step: Step | None = None,
    year_start: int = 10,
    area_km2: float | None = None,
    latitude: float | None = None,
) -> Record:
    """A record from a table of months or days, indexed by date or with a ``date`` column.

    Columns are any of ``inflow_hm3``, ``inflow_m3s``, ``precip_mm``, ``temp_c``, ``pet_mm``, ``storage_hm3``,
    ``release_hm3`` and climate indices named ``index_*``. A series is ``inflow_hm3`` unless it bears one of those
    names. Without ``step``, a table with at most one row a month is monthly.
    """
    known = [*VARIABLES, "inflow_m3s"]
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name if data.name in known else "inflow_hm3")
    table = data.set_index("date") if "date" in data else data
    columns = [c for c in map(str, table.columns) if c in known or c.startswith(INDEX_PREFIX)]
    if not {"inflow_hm3", "inflow_m3s"} & set(columns):
        raise CaudalError(f"the table needs a column inflow_hm3 or inflow_m3s; it has {list(table.columns)}")
    if not 1 <= year_start <= 12:
        raise CaudalError(f"year_start is {year_start}; give the number of a month, 1 to 12")
    dates = _dates(table.index)
    months = dates.astype("datetime64[M]")
    step = step or ("month" if len(np.unique(months)) == len(months) else "day")
    dates = months.astype("datetime64[D]") if step == "month" else dates
    unique, counts = np.unique(dates, return_counts=True)
    if (counts > 1).any():
        raise CaudalError(f"the table has {counts.max()} rows for {unique[counts.argmax()]}; give one row a {step}")
    if step == "day" and len(unique) > 2 and np.diff(unique).min() > np.timedelta64(1, "D"):
        raise CaudalError("the table is neither daily nor monthly; give one row a day or one a month")
    series = []
    for column in columns:
        if column == "inflow_m3s" and "inflow_hm3" in columns:
            continue
        try:
            values = table[column].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise CaudalError(f"column {column} holds text; give numbers, with NaN for what is missing") from None
        if column == "inflow_m3s":
            values = values * HM3_PER_M3S_DAY * (days_in(months.astype(int)) if step == "month" else 1)
        kept = np.isfinite(values)
        series.append(Observations(column.replace("_m3s", "_hm3"), step, dates[kept], values[kept]))
    return assemble({"table": series}, year_start=year_start, area_km2=area_km2, latitude=latitude).record


def _dates(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        parsed = pd.to_datetime(index.astype(str), format="ISO8601", errors="coerce")
        if parsed.hasnans or pd.api.types.is_numeric_dtype(index):
            raise CaudalError("the table needs dates, as its index or in a column `date`, written YYYY-MM[-DD]")
        index = parsed
    return pd.DatetimeIndex(index).tz_localize(None).to_numpy().astype("datetime64[D]")
