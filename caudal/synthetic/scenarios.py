"""A system's scenarios: what the coming years may bring, starting from the present."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import pandas as pd

from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.synthetic.catalogue import DEFAULT_GENERATOR, generator_named
from caudal.synthetic.quantile_mapping import follow_forecast, months_shared, wetness_ranks
from caudal.synthetic.series import long_table
from caudal.synthetic.system_record import SystemRecord
from caudal.text import Message, counted


@dataclass(frozen=True, eq=False)
class Scenarios:
    """``flows_hm3`` is scenarios × months × sites, from ``start`` on.

    ``starts_from`` holds each site's last observed month, and ``left_out`` the reason why a site has no scenarios.
    """

    model: str
    sites: tuple[str, ...]
    start: pd.Period
    flows_hm3: np.ndarray
    starts_from: Mapping[str, str]
    left_out: Mapping[str, str]
    notes: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """``series`` (from 1), ``date`` and one column of hm³ a site."""
        return long_table(self.flows_hm3.copy(), self.sites, self.start)


def system_scenarios(
    records: Mapping[str, Record],
    forecasts: Mapping[str, Forecast] = MappingProxyType({}),
    *,
    model: str = DEFAULT_GENERATOR,
    count: int = 200,
    months: int = 60,
    seed: int = 0,
) -> Scenarios:
    """Fit a generator to the records and continue them from the month after the latest one observed anywhere.

    A site that ends earlier is bridged to that month, guided by the others. The default generator's scenarios follow
    each site's forecast in their first months; the paper's generators are left as published.
    """
    system, left_out = SystemRecord.from_records(records)
    issued = {site: one for site, one in forecasts.items() if one.issue == system.issue and one.so_far_days}
    so_far = {site: (issued[site].so_far_hm3, issued[site].so_far_days) for site in issued.keys() & system.sites}
    system = replace(system, so_far=so_far | dict(system.so_far))
    fit, start = generator_named(model).fit(system), system.issue
    flows = fit.sample(start, months, count, seed=seed, past=system)
    followed = [
        site
        for site in system.sites
        if model == DEFAULT_GENERATOR and count > 1 and site in forecasts and months_shared(forecasts[site], start)
    ]
    ranks = wetness_ranks(flows)
    for site in followed:
        column = system.sites.index(site)
        flows[..., column] = follow_forecast(flows[..., column], start, forecasts[site], ranks)
        # The record may have days that the forecast has not seen.
        flows[:, 0, column] = np.maximum(flows[:, 0, column], system.so_far.get(site, (0, 0))[0])

    notes = starting_notes(system)
    if followed:
        which = Message("scenarios.each_site", "each site") if len(followed) == len(system.sites) else followed
        notes.append(
            Message("scenarios.follow", "Their first months follow the issued forecast of {sites}.", sites=which)
        )
    notes += [
        Message("scenarios.left_out", "{site} is left out: it {reason}.", site=site, reason=reason)
        for site, reason in left_out.items()
    ]
    starts_from = {site: str(month) for site, month in system.last_observed.items()}
    return Scenarios(model, system.sites, start, flows, starts_from, left_out, tuple(notes))


def starting_notes(system: SystemRecord) -> list[str]:
    """Sentences that say what conditioned series start from."""
    latest = system.issue - 1
    start = Message(
        "scenarios.start",
        "The scenarios start in {start}, from the inflows observed up to {latest}.",
        start=system.issue,
        latest=latest,
    )
    days = [
        counted(
            "scenarios.so_far",
            "At {site}, the first month includes the {volume} hm³ measured in one of its days.",
            "At {site}, the first month includes the {volume} hm³ measured in {count} of its days.",
            count=count,
            site=site,
            volume=hm3,
        )
        for site, (hm3, count) in sorted(system.so_far.items())
    ]
    bridged = [
        Message(
            "scenarios.bridged",
            "{site} was last observed in {month}; its months up to {latest} are simulated, guided by the other sites.",
            site=site,
            month=month,
            latest=latest,
        )
        for site, month in system.last_observed.items()
        if month < latest
    ]
    return [start, *days, *bridged]
