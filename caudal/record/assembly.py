"""Join observations from several origins, by priority, into one record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from caudal.core.months import days_in, first_day, month_at
from caudal.core.units import HM3_PER_M3S_DAY, INDEX_PREFIX, VARIABLES, Step
from caudal.errors import CaudalError, NotEnoughData
from caudal.observations import MOST_ESTIMATED_OF_A_MONTH, STATION_MARK, Observations
from caudal.record import Record
from caudal.record.matching import scaling, station_index
from caudal.text import Message

CORRECTION = "correction"
BALANCE = "water balance"
SEVERAL = "several sources"

# A reservoir's loss in hm³, from its storage as each month opens and the months' ordinals.
Evaporation = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Assembly:
    """A record, and for each of its monthly variables the origin of every value (``None`` where missing) and whether
    it was ``estimated`` in part. ``notes`` say which sources were scaled."""

    record: Record
    origins: Mapping[str, np.ndarray]
    estimated: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class _Given:
    """One origin's values of one variable on the calendar, and the share of each day that was ``estimated``."""

    months: np.ndarray | None = None
    days: np.ndarray | None = None
    estimated: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class _Joined:
    months: np.ndarray
    days: np.ndarray | None
    origins: np.ndarray
    estimated: np.ndarray
    notes: Sequence[str]


class _Calendar:
    """The months and days that a set of observations spans."""

    def __init__(self, series: Sequence[Observations]) -> None:
        ends = np.array([(s.dates.min(), s.dates.max()) for s in series]).astype("datetime64[M]").astype(int)
        self.start = month_at(ends.min())
        self.ordinals = np.arange(ends.min(), ends.max() + 1)
        self.lengths = days_in(self.ordinals)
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

    def spread(self, series: Sequence[Observations]) -> np.ndarray:
        values = self.blank(series[0].step)
        for one in series:
            self.place(one, values)
        return values

    def months_from(self, days: np.ndarray, variable: str, estimated: np.ndarray | None = None) -> np.ndarray:
        """A missing day makes its month missing, and so does too much estimation. Storage is that of the last day."""
        rule = VARIABLES.get(variable, "mean")
        if rule == "last":
            return days[self.edges[1:] - 1]
        totals = np.add.reduceat(days, self.edges[:-1])
        if estimated is not None:
            totals[np.add.reduceat(estimated, self.edges[:-1]) > MOST_ESTIMATED_OF_A_MONTH * self.lengths] = np.nan
        return totals if rule == "sum" else totals / self.lengths


def assemble(
    layers: Mapping[str, Sequence[Observations]],
    *,
    corrections: Sequence[Observations] = (),
    derive_inflow: bool = False,
    year_start: int = 10,
    area_km2: float | None = None,
    latitude: float | None = None,
    evaporation: Evaporation | None = None,
    scale_sources: bool = True,
) -> Assembly:
    """Build a record from each origin's observations. Where several have a value, the first origin wins.

    A month comes from the first origin that gives its monthly value or completes its days, with those before it.
    ``corrections`` override all, and exclude a value where they hold NaN. With ``derive_inflow``, an inflow that no
    origin gives is the release plus the change in storage plus the ``evaporation``. With ``scale_sources``, a later
    origin's weather is scaled to that of the origins before it.
    """
    own = [s for series in layers.values() for s in series if len(s) and not s.variable.startswith(INDEX_PREFIX)]
    if not own:
        raise NotEnoughData(Message("record.empty", "there are no observations yet"))
    calendar = _Calendar(own + [s for s in corrections if len(s)])
    present = {_variable(s) for series in (*layers.values(), corrections) for s in series if len(s)} - {"inflow_hm3"}
    joined: dict[str, _Joined] = {}
    for variable in (*sorted(present), "inflow_hm3"):
        given = {origin: _given(calendar, series, variable) for origin, series in layers.items()}
        if variable == "inflow_hm3" and derive_inflow and {"release_hm3", "storage_hm3"} <= present:
            given[BALANCE] = _water_balance(calendar, joined["release_hm3"], joined["storage_hm3"], evaporation)
        one = _join(calendar, variable, given, scale_sources)
        joined[variable] = _corrected(calendar, variable, one, [s for s in corrections if s.variable == variable])
    if (derived := joined["inflow_hm3"].origins == BALANCE).any():
        storage = joined["storage_hm3"].estimated
        rests_on = joined["release_hm3"].estimated | storage | np.append(False, storage[:-1])
        joined["inflow_hm3"].estimated[derived] = rests_on[derived]
    by_day = {name: one.days for name, one in joined.items() if one.days is not None and np.isfinite(one.days).any()}
    end = max((np.flatnonzero(np.isfinite(days))[-1] + 1 for days in by_day.values()), default=0)
    by_day = {variable: days[:end] for variable, days in by_day.items()}
    by_month = {variable: one.months for variable, one in joined.items()}
    area, north = (None if value is None else float(value) for value in (area_km2, latitude))
    return Assembly(
        Record(calendar.start, by_month, by_day, year_start, area, north),
        {variable: one.origins for variable, one in joined.items()},
        {variable: one.estimated for variable, one in joined.items()},
        [note for one in joined.values() for note in one.notes],
    )


def _variable(series: Observations) -> str:
    return series.variable.partition(STATION_MARK)[0]


def _given(calendar: _Calendar, series: Sequence[Observations], variable: str) -> _Given:
    def at_step(step: Step) -> np.ndarray | None:
        stations: dict[str, list[Observations]] = {}
        for one in own:
            if one.step == step:
                stations.setdefault(one.variable, []).append(one)
        values = [calendar.spread(stations[name]) for name in sorted(stations)]
        return station_index(values) if len(values) > 1 else next(iter(values), None)

    own = [one for one in series if _variable(one) == variable and len(one)]
    shares = [replace(one, values=one.estimated) for one in own if one.step == "day" and one.estimated is not None]
    return _Given(at_step("month"), at_step("day"), np.nan_to_num(calendar.spread(shares)) if shares else None)


def _water_balance(calendar: _Calendar, release: _Joined, storage: _Joined, evaporation: Evaporation | None) -> _Given:
    """Inflow is release plus the change in storage plus evaporation, which the reservoir's balance takes out again."""

    def opening(values: np.ndarray) -> np.ndarray:
        return np.append(np.nan, values[:-1])

    def lost(opening_hm3: np.ndarray, ordinals: np.ndarray) -> np.ndarray | float:
        return evaporation(np.maximum(opening_hm3, 0), ordinals) if evaporation else 0

    months = release.months + (storage.months - opening(storage.months))
    months += lost(opening(storage.months), calendar.ordinals)
    if release.days is None or storage.days is None:
        return _Given(months)
    month = np.repeat(np.arange(len(months)), calendar.lengths)
    month_opening = np.where(np.isnan(first := opening(storage.months)[month]), opening(storage.days), first)
    days = release.days + (storage.days - opening(storage.days))
    return _Given(months, days + lost(month_opening, calendar.ordinals[month]) / calendar.lengths[month])


def _join(calendar: _Calendar, variable: str, origins: Mapping[str, _Given], scale: bool) -> _Joined:
    months = calendar.blank("month")
    origin, estimated, notes = np.full(len(months), None, object), np.zeros(len(months), bool), []
    days = shares = None

    def fill(values: np.ndarray, name: str, day_shares: np.ndarray | None = None) -> None:
        wanted = np.isnan(months) & np.isfinite(values)
        months[wanted], origin[wanted] = values[wanted], name
        if day_shares is not None:
            estimated[wanted] = calendar.months_from(day_shares, variable)[wanted] > 0

    for name, given in origins.items():
        if scale and np.isfinite(months).any():
            given, note = _scaled(calendar, variable, name, given, _Given(months, days))
            notes += note
        if given.months is not None:
            fill(given.months, name)
        if given.days is None:
            continue
        own = calendar.months_from(given.days, variable, given.estimated)
        if days is None:
            days, shares = given.days, given.estimated
            fill(own, name, shares)
            continue
        if given.estimated is not None:
            shares = np.where(np.isnan(days), given.estimated, 0 if shares is None else shares)
        days = np.where(np.isnan(days), given.days, days)
        together = calendar.months_from(days, variable, shares)
        fill(np.where(together == own, together, np.nan), name, shares)
        fill(together, SEVERAL, shares)
        fill(own, name, given.estimated)
    return _Joined(months, days, origin, estimated, notes)


def _scaled(calendar: _Calendar, variable: str, name: str, given: _Given, earlier: _Given) -> tuple[_Given, list[str]]:
    """An origin's values at the level of the earlier ones, and a note of that if any of them will be used."""
    own = calendar.blank("month") if given.days is None else calendar.months_from(given.days, variable)
    own = own if given.months is None else np.where(np.isnan(given.months), own, given.months)
    assert earlier.months is not None
    if not (found := scaling(variable, earlier.months, own)):
        return given, []
    adds_days = given.days is not None and (earlier.days is None or np.isnan(earlier.days[given.days > -np.inf]).any())
    months, days = (None if one is None else one * found.factor + found.offset for one in (given.months, given.days))
    used = adds_days or np.isnan(earlier.months[np.isfinite(own)]).any()
    return _Given(months, days, given.estimated), [found.note(variable, name)] if used else []


def _corrected(calendar: _Calendar, variable: str, joined: _Joined, fixes: Sequence[Observations]) -> _Joined:
    months, days, origin = joined.months, joined.days, joined.origins
    for fix in sorted(fixes, key=lambda fix: fix.step == "month"):
        if fix.step == "day":
            days = calendar.blank("day") if days is None else days
            at = calendar.place(fix, days)
            if VARIABLES.get(variable) == "last":
                at = at[np.isin(at + 1, calendar.edges)]
            touched = np.searchsorted(calendar.edges, at, "right") - 1
            months[touched] = calendar.months_from(days, variable)[touched]
        else:
            touched = calendar.place(fix, months)
            joined.estimated[touched] = False
            if days is not None:
                # The days of an overruled month no longer add up to it.
                days[np.isin(np.repeat(np.arange(len(months)), calendar.lengths), touched)] = np.nan
        origin[touched] = CORRECTION
    origin[np.isnan(months)], joined.estimated[np.isnan(months)] = None, False
    return replace(joined, days=days)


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
    ``release_hm3``, ``swe_mm`` (or ``swe_mm_*``, one for each station) and climate indices named ``index_*``. A series
    is ``inflow_hm3`` unless it bears one of those names. Without ``step``, a table with at most one row a month is
    monthly.
    """
    known = [*VARIABLES, "inflow_m3s"]
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name if data.name in known else "inflow_hm3")
    table = data.set_index("date") if "date" in data else data
    columns = [c for c in map(str, table.columns) if c in known or c.startswith((INDEX_PREFIX, "swe_mm_"))]
    if not {"inflow_hm3", "inflow_m3s"} & set(columns):
        raise CaudalError(
            Message(
                "table.no_inflow",
                "the table needs a column inflow_hm3 or inflow_m3s; it has {columns}",
                columns=[str(column) for column in table.columns],
            )
        )
    check_year_start(year_start)
    dates = _dates(table.index)
    months = dates.astype("datetime64[M]")
    step = step or ("month" if len(np.unique(months)) == len(months) else "day")
    dates = months.astype("datetime64[D]") if step == "month" else dates
    unique, counts = np.unique(dates, return_counts=True)
    if (counts > 1).any():
        raise CaudalError(
            Message(
                "table.repeated",
                "the table has {rows} rows for {date}; give one row a day or one a month",
                rows=counts.max(),
                date=unique[counts.argmax()],
            )
        )
    if step == "day" and len(unique) > 2 and np.diff(unique).min() > np.timedelta64(1, "D"):
        raise CaudalError(
            Message("table.step", "the table is neither daily nor monthly; give one row a day or one a month")
        )
    series = []
    for column in columns:
        if column == "inflow_m3s" and "inflow_hm3" in columns:
            continue
        try:
            values = table[column].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise CaudalError(
                Message(
                    "table.text",
                    "column {column} holds text; give numbers, with NaN for what is missing",
                    column=column,
                )
            ) from None
        if column == "inflow_m3s":
            values = values * HM3_PER_M3S_DAY * (days_in(months.astype(int)) if step == "month" else 1)
        kept = np.isfinite(values)
        variable = column.replace("_m3s", "_hm3").replace("swe_mm_", f"swe_mm{STATION_MARK}")
        series.append(Observations(variable, step, dates[kept], values[kept]))
    return assemble({"table": series}, year_start=year_start, area_km2=area_km2, latitude=latitude).record


def check_year_start(month: int) -> None:
    if not 1 <= month <= 12:
        raise CaudalError(
            Message("table.year_start", "year_start is {month}; give the number of a month, 1 to 12", month=month)
        )


def _dates(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        parsed = pd.to_datetime(index.astype(str), format="ISO8601", errors="coerce")
        if parsed.hasnans or pd.api.types.is_numeric_dtype(index):
            raise CaudalError(
                Message(
                    "table.dates", "the table needs dates, as its index or in a column `date`, written YYYY-MM[-DD]"
                )
            )
        index = parsed
    return pd.DatetimeIndex(index).tz_localize(None).to_numpy().astype("datetime64[D]")
