"""Long synthetic series, whole or in pieces of bounded size."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from caudal.core.months import year_opening
from caudal.errors import CaudalError
from caudal.record import Record
from caudal.synthetic.catalogue import DEFAULT_GENERATOR, generator_named
from caudal.synthetic.generator import Generator
from caudal.synthetic.system_record import SystemRecord
from caudal.text import Message

VALUES_PER_PIECE = 2_000_000
# Dates are written with four digits, so that they sort as text.
LAST_YEAR = 9999


def generate(
    table: pd.DataFrame | Record,
    *,
    series: int,
    years: int,
    model: str = DEFAULT_GENERATOR,
    seed: int = 0,
    conditioned: bool = False,
    year_start: int = 10,
) -> pd.DataFrame:
    """Synthetic series like a table of monthly hm³ with one column a site, as ``series``, ``date`` and the sites.

    Free series are dated from the opening of the record's first hydrological year. Conditioned ones continue the
    record, from the month after its last, with the days of it that one basin's ``Record`` has.
    """
    monthly = table.monthly()[["inflow_hm3"]] if isinstance(table, Record) else table
    system = SystemRecord.from_table(monthly, year_start)
    if conditioned and isinstance(table, Record):
        system = system.with_days({"inflow_hm3": table})
    start = first_month(system, years, conditioned=conditioned)
    fit = generator_named(model).fit(system)
    flows = fit.sample(start, 12 * years, series, seed=seed, past=system if conditioned else None)
    return long_table(flows, system.sites, start)


def first_month(system: SystemRecord, years: int, *, conditioned: bool) -> pd.Period:
    """Where series of that length start."""
    start = system.issue if conditioned else year_opening(system.start, system.year_start)
    if not 1 <= years <= LAST_YEAR - start.year:
        raise CaudalError(
            Message(
                "generator.years",
                "series from {start} can have 1 to {most} years, not {years}",
                start=start,
                most=LAST_YEAR - start.year,
                years=years,
            )
        )
    return start


def in_pieces(fit: Generator, series: int, months: int) -> Iterator[range]:
    """The numbers of the series, in runs that fit in little memory."""
    if series < 1:
        raise CaudalError(Message("generator.no_series", "ask for at least one series, not {series}", series=series))
    size = max(VALUES_PER_PIECE // ((months + fit.warm_up_months) * len(fit.sites)), 1)
    return (range(first, min(first + size, series)) for first in range(0, series, size))


def long_table(flows_hm3: np.ndarray, sites: Sequence[str], start: pd.Period) -> pd.DataFrame:
    """Series × months × sites as one row a series and month. Series are numbered from 1. The flows are not copied."""
    count, months, _ = flows_hm3.shape
    table = pd.DataFrame(flows_hm3.reshape(count * months, -1), columns=list(sites), copy=False)
    dates = pd.PeriodIndex.from_ordinals(np.tile(start.ordinal + np.arange(months), count), freq="M")
    table.insert(0, "date", dates, allow_duplicates=True)
    table.insert(0, "series", np.repeat(np.arange(1, count + 1), months), allow_duplicates=True)
    return table
