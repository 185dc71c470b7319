"""How well each generator matches a record: the validation suite of Ochoa-Rivera and others (2002), extended."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from caudal.core.frozen import Array, Frozen
from caudal.errors import CaudalError, NotEnoughData
from caudal.record import Record
from caudal.synthetic.catalogue import GENERATORS, generator_named
from caudal.synthetic.residuals import ResidualChecks, check_residuals
from caudal.synthetic.series import in_pieces
from caudal.synthetic.statistics import STATISTICS, error, measure
from caudal.synthetic.system_record import SystemRecord
from caudal.synthetic.two_lag import TwoLagGenerator
from caudal.text import Message, Text


class Comparison(Frozen):
    """One statistic: its values (values × sites) in the record and by generator, and each one's error by site."""

    record: Array
    synthetic: dict[str, Array]
    errors: dict[str, Array]


class Validation(Frozen):
    """Monthly values run from the opening of the hydrological year. ``left_out`` gives reasons, by generator."""

    sites: tuple[str, ...]
    first_month: str
    last_month: str
    year_start: int
    series: int
    seed: int
    models: tuple[str, ...]
    statistics: dict[str, Comparison]
    left_out: dict[str, Text]
    sites_left_out: dict[str, Text]
    residuals: dict[str, dict[str, ResidualChecks]] = Field({}, description="By two-lag generator and site")

    def table(self, site: str | None = None) -> pd.DataFrame:
        """The error of each statistic (rows) and generator at a site, or the mean over sites. Lower is better.

        The last row, ``overall``, is the mean of the others.
        """
        columns = self.columns(site)
        rows = {
            name: pd.DataFrame(found.errors, columns=list(self.models)).iloc[columns].mean()
            for name, found in self.statistics.items()
        }
        table = pd.DataFrame(rows).T
        table.loc["overall"] = table.mean()
        return table.rename_axis("statistic")

    def columns(self, site: str | None) -> list[int]:
        """Where a site, or every site, lies in the arrays."""
        if site is not None and site not in self.sites:
            raise CaudalError(
                Message(
                    "sites.unknown", 'there is no site "{site}"; choose one of {sites}', site=site, sites=self.sites
                )
            )
        return list(range(len(self.sites))) if site is None else [self.sites.index(site)]


def validate_generators(
    records: Mapping[str, Record], *, models: Sequence[str] | None = None, series: int = 200, seed: int = 0
) -> Validation:
    """Compare the records with free series of their own length and gaps, from each generator (by default, all)."""
    system, left_out = SystemRecord.from_records(records)
    validation = validate_system(system, models=models, series=series, seed=seed)
    return validation.model_copy(update={"sites_left_out": left_out})


def validate_system(
    system: SystemRecord,
    *,
    models: Sequence[str] | None = None,
    series: int = 200,
    seed: int = 0,
    progress: Callable[[Sequence[str]], Iterable[str]] = iter,
) -> Validation:
    """The same for sites that are already on one calendar. ``progress`` wraps the loop over the generators."""
    generators = {name: generator_named(name) for name in models or GENERATORS}
    padded = system.whole_years()
    months, observed, mean = len(padded.flows_hm3), np.isfinite(padded.flows_hm3), np.nanmean(padded.flows_hm3, 0)
    record = measure(padded.flows_hm3[None], observed, mean)

    synthetic: dict[str, dict[str, np.ndarray]] = {}
    left_out, residuals = {}, {}
    for name in progress(list(generators)):
        try:
            fit = generators[name].fit(system)
        except NotEnoughData as reason:
            left_out[name] = str(reason)
            continue
        if isinstance(fit, TwoLagGenerator):
            checks = zip(system.sites, map(check_residuals, fit.residuals(system).T), strict=True)
            residuals[name] = {site: found for site, found in checks if found}
        synthetic[name] = {statistic: np.zeros(values.shape) for statistic, values in record.items()}
        for numbers in in_pieces(fit, series, months):
            flows = fit.sample(padded.start, months, numbers, seed=seed)
            for statistic, values in measure(flows, observed, mean).items():
                synthetic[name][statistic] += values * len(numbers) / series

    return Validation(
        sites=system.sites,
        first_month=str(system.start),
        last_month=str(max(system.last_observed.values())),
        year_start=system.year_start,
        series=series,
        seed=seed,
        models=tuple(synthetic),
        statistics={
            statistic: _compare(statistic, values, {name: found[statistic] for name, found in synthetic.items()})
            for statistic, values in record.items()
        },
        left_out=left_out,
        sites_left_out={},
        residuals=residuals,
    )


def _compare(name: str, record: np.ndarray, synthetic: Mapping[str, np.ndarray]) -> Comparison:
    statistic = STATISTICS[name]

    def kept(values: np.ndarray) -> np.ndarray:
        # A matrix for every generator would dwarf the rest, so each site keeps its mean correlation with the others.
        if statistic.over == "site":
            values = (values.sum(0, keepdims=True) - values.diagonal()) / (len(values) - 1)
        return _short(values)

    return Comparison(
        record=kept(record),
        synthetic={model: kept(values) for model, values in synthetic.items()},
        errors={model: _short(error(statistic, values, record)) for model, values in synthetic.items()},
    )


def _short(values: np.ndarray) -> np.ndarray:
    """Four significant digits, which keeps the JSON small."""
    return np.array([float(f"{value:.4g}") for value in values.flat]).reshape(values.shape)
