"""The default generator, which matches a record by month, by year and over runs of years."""

from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array
from caudal.core.months import months_into_year
from caudal.stats.covariance import standard_scores
from caudal.synthetic.annual import AnnualCorrection, annual_totals
from caudal.synthetic.cross_correlation import fit_cross_factors
from caudal.synthetic.generator import Generator, Sampler, Streams, white_noise
from caudal.synthetic.marginals import fit_quantiles, scores_of, values_at
from caudal.synthetic.persistence import fit_persistence
from caudal.synthetic.state_space import StateSpace
from caudal.synthetic.system_record import SystemRecord

WARM_UP_YEARS = 12
# No month exceeds this multiple of the site's largest.
CEILING = 2.2
PILOT_SERIES, PILOT_YEARS = 48, 48


class Multiscale(Generator):
    """The normal scores of a ``state_space`` model become flows by ``quantiles_hm3``; then each year is corrected.

    ``quantiles_hm3`` has a row for each month of the hydrological year, site after site.
    """

    name = "multiscale"
    warm_up_months = 12 * (WARM_UP_YEARS + 1)
    values_per_batch = 300_000

    year_start: int
    quantiles_hm3: Array
    state_space: StateSpace
    cross_factors: Array
    correction: AnnualCorrection
    ceiling_hm3: Array

    @classmethod
    def fit(cls, system: SystemRecord) -> Self:
        years = system.by_year().swapaxes(1, 2)
        sites, columns = len(system.sites), years.reshape(len(years), -1)
        ceiling = CEILING * np.nanmax(years, (0, 2))
        quantiles = fit_quantiles(columns, np.repeat(ceiling, 12))
        scores = standard_scores(scores_of(quantiles, columns)).reshape(years.shape).swapaxes(0, 1)

        totals = annual_totals(years)
        annual_quantiles = fit_quantiles(totals, CEILING * np.nanmax(totals, 0))
        state_space = StateSpace.fit(scores, index_weights(years), fit_persistence(totals, annual_quantiles))

        noise = np.random.default_rng(0).standard_normal((WARM_UP_YEARS + PILOT_YEARS, PILOT_SERIES, 13 * sites))

        def pilot(cross_factors: np.ndarray) -> np.ndarray:
            made = state_space.run(noise, cross_factors)[:, WARM_UP_YEARS:].reshape(12 * sites, -1)
            standard = (made - made.mean(1, keepdims=True)) / made.std(1, keepdims=True)
            return values_at(quantiles, standard).T.reshape(-1, sites, 12)

        cross_factors = fit_cross_factors(years, scores, pilot)
        return cls(
            sites=system.sites,
            year_start=system.year_start,
            quantiles_hm3=quantiles,
            state_space=state_space,
            cross_factors=cross_factors,
            correction=AnnualCorrection.fit(pilot(cross_factors).sum(2), annual_quantiles, np.isfinite(totals).sum(0)),
            ceiling_hm3=ceiling,
        )

    def _sampler(self, start: pd.Period, months: int, past: SystemRecord | None) -> Sampler:
        lead, sites = months_into_year(start, self.year_start), len(self.sites)
        years = -(-(lead + months) // 12)
        observed = np.empty(0) if past is None else self._observed_scores(past, start, lead)
        known = [] if past is None else self.state_space.given(observed, self.cross_factors)

        def draw(streams: Streams, opening_hm3: np.ndarray | None) -> np.ndarray:
            given = known
            if opening_hm3 is not None:
                year = np.tile(observed[-1], (len(streams), 1))
                year[:, lead::12] = scores_of(self.quantiles_hm3[lead::12], opening_hm3)
                given = [*known[:-1], *self.state_space.given([year], self.cross_factors)]
            scores = self.state_space.run(
                white_noise(streams, WARM_UP_YEARS + years, 13 * sites), self.cross_factors, given
            )
            flows = values_at(self.quantiles_hm3, scores[:, WARM_UP_YEARS:]).reshape(sites, 12, years, -1)
            # A year under way is left as it is, since its observed months cannot be corrected.
            self.correction.apply(flows[:, :, 1:] if given and (lead or opening_hm3 is not None) else flows)
            np.minimum(flows, self.ceiling_hm3[:, None, None, None], out=flows)
            return flows.T.reshape(len(streams), -1, sites)[:, lead : lead + months]

        return draw

    def _observed_scores(self, past: SystemRecord, start: pd.Period, lead: int) -> np.ndarray:
        """The scores of the warm-up years and of the year of ``start``, missing from that month on."""
        before = 12 * WARM_UP_YEARS + lead
        flows = past.window(start - before, self.warm_up_months)
        flows[before:] = np.nan
        by_year = flows.reshape(-1, 12, len(self.sites)).swapaxes(1, 2)
        return scores_of(self.quantiles_hm3, by_year.reshape(len(by_year), -1))


def index_weights(years_hm3: np.ndarray) -> np.ndarray:
    """Sites × 12: each month's deviation over the site's largest. The floor serves a site that never varies."""
    deviation = np.nanstd(years_hm3, 0)
    return deviation / np.maximum(deviation.max(1, keepdims=True), 1e-12) + 1e-3
