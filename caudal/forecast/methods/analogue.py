"""Hydrometeorological analogues: the second member of Adler and Ungureanu's multi-model.

``Q = (0.6 Ch + 0.4 Cm) · the month's mean``. Ch comes from the river's own regime and Cm from years of like rain.
Years here are the twelve months from the issue month, and arrays have one row for each past year and a last one for the
present, so that the same formula gives the errors from which the traces are made.

The paper prints Cm upside down; its own table divides as here. It matches years on a weather forecast, of which there
is often none, so here they are matched on the rain just past.
"""

from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import LOG_SHIFT, MOST_YEARS, require_whole_years
from caudal.forecast.past_years.rain import outlook_rain_mm, require_rain
from caudal.forecast.past_years.resampling import draw, next_quarter
from caudal.forecast.past_years.similar import similar_years
from caudal.record import Record
from caudal.stats.arma import Order, Process, fit_process
from caudal.text import Message

HYDROLOGICAL_WEIGHT, METEOROLOGICAL_WEIGHT = 0.6, 0.4
ANNUAL_ORDER = Order(1, 0, 1)
KINDS_OF_YEAR = 3
RAIN_MONTHS = 6
# Years are alike if their rain is in the same decile or the next.
LIKE_DECILES = 1


def analogue_flow(ch: np.ndarray | float, cm: np.ndarray | float, mean: np.ndarray | float) -> np.ndarray:
    return np.multiply(HYDROLOGICAL_WEIGHT * ch + METEOROLOGICAL_WEIGHT * cm, mean)


def annual_anomalies(inflow: np.ndarray) -> tuple[np.ndarray, float]:
    """Each year's inflow over the mean, less one; and that mean."""
    annual = inflow.sum(1)
    require_whole_years(np.isfinite(annual).sum())
    mean = float(np.nanmean(annual))
    return (annual / mean - 1).round(9) if mean else annual, mean


def forecast_annual_flows(process: Process, inflow: np.ndarray) -> np.ndarray:
    """Each year's ARMA(1,1) forecast from the years before it; the mean, after a gap."""
    anomalies, mean = annual_anomalies(inflow)
    ahead = process.ar[0] * anomalies + process.ma[0] * np.nan_to_num(process.innovations(anomalies))
    return mean * np.maximum(1 + np.append(0, np.nan_to_num(ahead)), 0)


def hydrological_flows(annual_forecasts: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """Ch times the month's mean: each annual forecast, spread by the typical hydrograph of that kind of year."""
    annual = inflow.sum(1)
    kinds = np.array_split(np.argsort(annual, kind="stable"), KINDS_OF_YEAR)
    typical = np.array([inflow[years].sum(0) if annual[years].any() else inflow.sum(0) for years in kinds])
    limits = [(annual[drier[-1]] + annual[wetter[0]]) / 2 for drier, wetter in pairwise(kinds)]
    shapes = _over(typical, typical.sum(1, keepdims=True))
    return annual_forecasts[:, None] * shapes[np.searchsorted(limits, annual_forecasts * (1 - 1e-9))]


def like_years(rain_mm: np.ndarray) -> np.ndarray:
    """For every year, the weights of the other past years: equal among those in like rain deciles, or else among the
    nearest. A year whose rain is not known is like all of them."""
    past = np.sort(rain_mm[:-1][np.isfinite(rain_mm[:-1])])
    ranks = (np.searchsorted(past, rain_mm, "left") + np.searchsorted(past, rain_mm, "right")) / 2
    deciles = np.where(np.isfinite(rain_mm), np.minimum(10 * ranks // max(len(past), 1), 9), np.nan)
    apart = np.nan_to_num(np.abs(deciles[:, None] - deciles[:-1]), nan=10)
    np.fill_diagonal(apart, np.inf)
    alike = apart <= np.maximum(apart.min(1, keepdims=True), LIKE_DECILES)
    return alike / alike.sum(1, keepdims=True)


def deciding_rain_mm(rain: np.ndarray, conditioning: Conditioning) -> np.ndarray:
    """The rain by which years are alike: that of the months before each, with its first month's under an outlook."""
    before = np.append(np.nan, rain[:, -RAIN_MONTHS:].sum(1))
    if not conditioning.rain_outlook:
        return before
    return before + np.append(rain[:, 0], outlook_rain_mm(rain[:, 0], conditioning.rain_outlook, np.array([0.5])))


class Analogue(Model):
    """``annual[0]`` is the process of the years that open in January."""

    name = "analogue"
    refit_years = 3

    annual: tuple[Process, ...]

    @classmethod
    def fit(cls, record: Record) -> Self:
        require_rain(record)
        years = (record.years(record.flow_hm3, month)[0][-MOST_YEARS:] for month in range(1, 13))
        return cls(annual=[fit_process(annual_anomalies(inflow)[0], ANNUAL_ORDER) for inflow in years])

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.before(issue)
        require_rain(past)
        inflow, openings = (values[-MOST_YEARS:] for values in past.years(past.flow_hm3, issue.month))
        rain = deciding_rain_mm(past.years(past.values("precip_mm"), issue.month)[0], conditioning)[-len(inflow) - 1 :]
        if np.isnan(rain[-1]):
            raise NotEnoughData(
                Message(
                    "analogue.no_recent_rain",
                    "needs the rain of the {months} months before the issue",
                    months=RAIN_MONTHS,
                )
            )
        annual = forecast_annual_flows(self.annual[issue.month - 1], inflow)
        kept = np.append(np.isfinite(inflow).all(1), True)
        inflow, openings, likeness = inflow[kept[:-1]], openings[kept[:-1]], like_years(rain[kept])
        means = inflow.mean(0)
        ch, cm = _over(hydrological_flows(annual[kept], inflow), means), _over(likeness @ inflow, means)
        flows = analogue_flow(ch, cm, means)
        # Each trace is the forecast, wrong by the ratio by which it was wrong in one past year.
        shift = LOG_SHIFT * means
        traces = np.maximum((flows[-1] + shift) * _over(inflow + shift, flows[:-1] + shift) - shift, 0)
        weights = conditioning.weights((issue.ordinal - openings) / 12, next_quarter(past, openings))
        alike = likeness[-1] > 0
        nearness = -np.abs(rain[kept][:-1] - rain[-1])[alike]
        details = {
            "annual_forecast_hm3": float(annual[-1]),
            "ch": ch[-1].tolist(),
            "cm": cm[-1].tolist(),
            "formula_hm3": flows[-1].tolist(),
            "similar_years": similar_years(past, openings[alike], nearness),
            "notes": [
                Message(
                    "analogue.formula",
                    "The twelve months' inflow by ARMA(1,1) is {inflow} hm³, and {years} past years had like rain. "
                    "For the first month, Ch is {ch:.2f} and Cm is {cm:.2f}.",
                    inflow=annual[-1],
                    years=alike.sum(),
                    ch=ch[-1, 0],
                    cm=cm[-1, 0],
                )
            ],
        }
        return Sample(traces[draw(weights, rng)], details)


def _over(values: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Zero where there is never any flow."""
    return np.divide(values, totals, out=np.zeros_like(values), where=totals > 0)
