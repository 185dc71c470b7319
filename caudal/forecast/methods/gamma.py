"""The conditioned gamma of Delgado-Ramos and Hervás-Gámez (Water 10(8), 1038, 2018).

The months observed so far give an estimate of the year's inflow. A gamma distribution centred on that estimate gives
each past year a probability, and the year is finished with the remaining months of years drawn by it.

The paper names both the mass and the density in step 4. The mass is the default, since the density favours sizes of
year that are already common in the record.
"""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincinv, xlogy

from caudal.core.frozen import Frozen
from caudal.core.months import months_into_year
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import LEAST_YEARS
from caudal.forecast.past_years.resampling import draw, next_quarter
from caudal.forecast.past_years.similar import similar_years
from caudal.record import Record
from caudal.text import Message

DRAWS = 10_000
ADVISED_YEARS = 30
TESTED_MONTHS = range(3, 9)
WORDS = {
    "linear": Message("gamma.linear", "linear"),
    "power": Message("gamma.power", "power"),
    "inflow_hm3": Message("gamma.inflow", "inflow"),
    "precip_mm": Message("gamma.rain", "rain"),
}


class AnnualRegression(Frozen):
    """Annual inflow from a cumulative value x: ``slope·x + intercept``, or the same line between their logarithms."""

    predictor: Literal["inflow_hm3", "precip_mm"]
    form: Literal["linear", "power"]
    slope: float
    intercept: float
    r2: float

    def estimate_hm3(self, cumulative: float) -> float:
        """NaN where the value is missing, or is zero under a power law."""
        if self.form == "linear":
            return self.slope * cumulative + self.intercept
        return float(np.exp(self.intercept) * cumulative**self.slope) if cumulative > 0 else np.nan


class AnnualGamma(Frozen):
    """The distribution of annual inflow, and its fit: the correlation of its quantiles with the sorted years, and
    the Kolmogorov-Smirnov distance."""

    alpha: float
    beta_hm3: float
    quantile_correlation: float
    ks_distance: float


def regress_annual_inflow(annual_hm3: np.ndarray, cumulative: Mapping[str, np.ndarray]) -> list[AnnualRegression]:
    """Step 1: the linear and the power regression on each cumulative variable, the best R² first."""
    found = []
    for predictor, values in cumulative.items():
        known = np.isfinite(values)
        x, y = values[known], annual_hm3[known]
        if len(x) < LEAST_YEARS:
            continue
        forms = {"linear": (x, y)}
        if x.min() > 0 and y.min() > 0:
            forms["power"] = np.log(x), np.log(y)
        for form, (u, v) in forms.items():
            slope, intercept, r2 = _line(u, v)
            found.append(AnnualRegression(predictor=predictor, form=form, slope=slope, intercept=intercept, r2=r2))
    return sorted(found, key=lambda regression: -regression.r2)


def fit_gamma(annual_hm3: np.ndarray) -> AnnualGamma:
    """Step 2, by moments: β = variance / mean, α = mean / β."""
    beta = annual_hm3.var(ddof=1) / annual_hm3.mean()
    alpha = annual_hm3.mean() / beta
    ordered, count = np.sort(annual_hm3), len(annual_hm3)
    middles = (np.arange(count) + 0.5) / count
    return AnnualGamma(
        alpha=alpha,
        beta_hm3=beta,
        quantile_correlation=np.corrcoef(ordered, gammaincinv(alpha, middles))[0, 1],
        ks_distance=np.abs(gammainc(alpha, ordered / beta) - middles).max() + 0.5 / count,
    )


def condition_shape(gamma: AnnualGamma, estimate_hm3: float) -> float:
    """Step 3: keep β, and move the mean to the estimate. A line can estimate nothing or less; a gamma cannot."""
    return max(estimate_hm3 / gamma.beta_hm3, gamma.alpha / 1000)


def year_probabilities(
    annual_hm3: np.ndarray, alpha: float, beta_hm3: float, weights: Literal["mass", "density"] = "mass"
) -> np.ndarray:
    """Step 4: each year gets the mass between the midpoints to its neighbours in annual inflow, or its density."""
    if weights == "density":
        # The density is unbounded at zero when α < 1, so a year without flow stands just above it.
        scaled = np.maximum(annual_hm3, annual_hm3.mean() / 1000) / beta_hm3
        logs = xlogy(alpha - 1, scaled) - scaled
        shares = np.exp(logs - logs.max())
    else:
        levels, level_of, ties = np.unique(annual_hm3, return_inverse=True, return_counts=True)
        below = gammainc(alpha, (levels[:-1] + levels[1:]) / 2 / beta_hm3)
        shares = (np.diff(below, prepend=0, append=1) / ties)[level_of]
    # No year is ruled out altogether, so that an outlook always has some to choose from.
    shares = np.maximum(shares, 1e-12)
    return shares / shares.sum()


class Gamma(Model):
    """``regressions[k - 1]`` serves the issue with k months of the hydrological year observed."""

    name = "gamma"

    distribution: AnnualGamma
    regressions: tuple[tuple[AnnualRegression, ...], ...]

    @classmethod
    def fit(cls, record: Record) -> Self:
        inflow, rain, _ = _complete_years(record)
        annual = inflow.sum(1)
        if np.ptp(annual) <= 0.01 * annual.mean():
            raise NotEnoughData(
                Message("gamma.all_alike", "needs annual inflows that differ; every year of this record has the same")
            )
        regressions = [
            regress_annual_inflow(annual, {"inflow_hm3": inflow[:, :k].sum(1), "precip_mm": rain[:, :k].sum(1)})
            for k in range(1, 12)
        ]
        return cls(distribution=fit_gamma(annual), regressions=regressions)

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.before(issue)
        observed = months_into_year(issue, record.year_start)
        if not observed:
            raise NotEnoughData(
                Message(
                    "gamma.year_opens",
                    "needs at least one observed month of the hydrological year, which opens this month",
                )
            )
        inflow, _, openings = _complete_years(past)
        regression, estimate = self._estimate(past, observed)
        alpha = condition_shape(self.distribution, estimate)
        chances = year_probabilities(inflow.sum(1), alpha, self.distribution.beta_hm3, conditioning.gamma_weights)
        chances *= conditioning.weights((issue.ordinal - openings) / 12, next_quarter(past, openings + observed))
        details = {
            "years": len(inflow),
            "months_observed": observed,
            "in_tested_range": observed in TESTED_MONTHS,
            "regression": regression.model_dump(),
            "regressions": [one.model_dump() for one in self.regressions[observed - 1]],
            "estimate_hm3": estimate,
            "distribution": self.distribution.model_dump(),
            "conditioned_alpha": alpha,
            "annual_hm3": {
                "fitted": self._percentiles(self.distribution.alpha),
                "conditioned": self._percentiles(alpha),
            },
            "similar_years": similar_years(past, openings, chances),
            "notes": [*self._notes(regression, estimate, observed, len(inflow)), *conditioning.ignored("rain_outlook")],
        }
        return Sample(inflow[draw(chances, rng, DRAWS), observed:], details)

    def _percentiles(self, alpha: float) -> dict[str, float]:
        return {
            f"p{level}": float(gammaincinv(alpha, level / 100) * self.distribution.beta_hm3) for level in (10, 50, 90)
        }

    def _estimate(self, past: Record, observed: int) -> tuple[AnnualRegression, float]:
        """From the best regression that this year's gaps allow, and never less than what has already flowed."""
        so_far = {"inflow_hm3": past.flow_hm3[-observed:], "precip_mm": past.values("precip_mm")[-observed:]}
        for regression in self.regressions[observed - 1]:
            estimate = regression.estimate_hm3(float(so_far[regression.predictor].sum()))
            if np.isfinite(estimate):
                return regression, max(estimate, float(np.nansum(so_far["inflow_hm3"])))
        raise NotEnoughData(
            Message("gamma.gap", "needs the inflow or the rain of every month of this hydrological year so far")
        )

    def _notes(self, regression: AnnualRegression, estimate: float, observed: int, years: int) -> list[str]:
        notes: list[str] = [
            Message(
                "gamma.estimate",
                "The year's inflow is estimated at {inflow} hm³, by a {form} regression on its {predictor} so far "
                "(R² {r2:.2f}, which counts the months already observed).",
                inflow=estimate,
                form=WORDS[regression.form],
                predictor=WORDS[regression.predictor],
                r2=regression.r2,
            ),
            Message(
                "gamma.fit",
                "The gamma fits the {years} past years with a quantile correlation of {r:.3f}.",
                years=years,
                r=self.distribution.quantile_correlation,
            ),
        ]
        if observed not in TESTED_MONTHS:
            untested = Message(
                "gamma.untested",
                "The method was tested with 3 to 8 months of the year observed; this issue has {months}.",
                months=observed,
            )
            notes.append(untested)
        if years < ADVISED_YEARS:
            notes.append(
                Message(
                    "gamma.short",
                    "The method asks for {advised} complete years; this record has {years}.",
                    advised=ADVISED_YEARS,
                    years=years,
                )
            )
        return notes


def _complete_years(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The monthly inflow and rain of the hydrological years that have all their inflow, and where each opens."""
    inflow, openings = record.years(record.flow_hm3)
    complete = np.isfinite(inflow).all(1)
    if complete.sum() < LEAST_YEARS:
        raise NotEnoughData(
            Message(
                "gamma.too_few_years",
                "needs {least} complete hydrological years of inflow; there are {years}",
                least=LEAST_YEARS,
                years=complete.sum(),
            )
        )
    return inflow[complete], record.years(record.values("precip_mm"))[0][complete], openings[complete]


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """Slope, intercept and R² by least squares; level where either does not vary."""
    if np.ptp(x) <= 1e-9 * np.abs(x).max() or np.ptp(y) == 0:
        return 0.0, y.mean(), 0.0
    slope, intercept = np.polyfit(x, y, 1)
    return slope, intercept, np.corrcoef(x, y)[0, 1] ** 2
