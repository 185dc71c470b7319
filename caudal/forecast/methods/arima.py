"""ARIMA on transformed, deseasonalised flows: the stochastic member of Adler and Ungureanu's multi-model."""

from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array, Frozen
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import HORIZON_MONTHS, TRACES, Model, Sample
from caudal.forecast.past_years.predictors import LOG_SHIFT, MOST_YEARS
from caudal.forecast.past_years.resampling import follow_outlook
from caudal.record import Record
from caudal.record.reference import require_each_month
from caudal.stats.arma import Order, Process, fit_process, ljung_box
from caudal.text import Message

# The last is the paper's.
ORDERS = tuple(Order(*order) for order in ((1, 0, 0), (2, 0, 0), (1, 0, 1), (2, 0, 1), (2, 0, 2), (1, 1, 1), (2, 1, 1)))
LEAST_YEARS = 5
# No month is forecast above this multiple of its greatest inflow.
CEILING = 2.0
TESTED_LAGS, SIGNIFICANCE = 24, 0.05
# Residuals that pass as white are worth this much BIC, and no more.
WHITENESS_BIC = 6.0
WARM_UP_MONTHS = 180


class Seasonality(Frozen):
    """By calendar month, January first: ``z = (log(1 + inflow / shift) − centre) / scale``."""

    shift_hm3: Array
    centre: Array
    scale: Array
    ceiling_hm3: Array

    def standardise(self, inflow_hm3: np.ndarray, months: np.ndarray) -> np.ndarray:
        offsets = np.log1p(inflow_hm3 / self.shift_hm3[months]) - self.centre[months]
        # A month that never varied, such as a dry August, tells nothing about the state of the river.
        return offsets / np.where(self.scale > 0, self.scale, np.nan)[months]

    def restore(self, standard: np.ndarray, months: np.ndarray) -> np.ndarray:
        inflow = self.shift_hm3[months] * np.expm1(self.centre[months] + self.scale[months] * standard)
        return np.clip(inflow, 0, self.ceiling_hm3[months])


def fit_seasonality(by_month: np.ndarray) -> Seasonality:
    """From years × calendar months of inflow."""
    means = np.nanmean(by_month, 0)
    shift = LOG_SHIFT * np.where(means > 0, means, 1)
    logs = np.log1p(by_month / shift)
    scale = np.nanstd(logs, 0, ddof=1)
    return Seasonality(
        shift_hm3=shift,
        centre=np.nanmean(logs, 0),
        scale=np.where(scale > 1e-9, scale, 0),
        ceiling_hm3=CEILING * np.nanmax(by_month, 0),
    )


def choose_process(standard: np.ndarray) -> tuple[Process, np.ndarray, float]:
    """The most parsimonious order by BIC, preferring white residuals; its innovations, and their Ljung-Box p-value."""
    processes = [fit_process(standard, order) for order in ORDERS]
    innovations = np.array([process.innovations(standard) for process in processes])
    shared = np.isfinite(innovations).all(0)
    if (count := shared.sum()) <= TESTED_LAGS:
        raise NotEnoughData(
            Message(
                "arima.too_few_months",
                "needs over {least} months that vary and follow three more; there are {months}",
                least=TESTED_LAGS,
                months=count,
            )
        )
    terms = np.array([order.p + order.q for order in ORDERS])
    bic = count * np.log((innovations[:, shared] ** 2).mean(1) + 1e-12) + terms * np.log(count)
    whiteness = np.array([ljung_box(errors, TESTED_LAGS, n) for errors, n in zip(innovations, terms, strict=True)])
    best = (bic + WHITENESS_BIC * (whiteness < SIGNIFICANCE)).argmin()
    return processes[best], innovations[best], whiteness[best]


def innovation_deviations(innovations: np.ndarray, months: np.ndarray) -> np.ndarray:
    """By calendar month, since a recession is surer than a wet season; drawn a little towards the year's."""
    known = np.isfinite(innovations)
    squares, counts = (np.bincount(months[known], weights, 12) for weights in (innovations[known] ** 2, None))
    return np.sqrt((squares + 2 * squares.sum() / counts.sum()) / (counts + 2))


class Arima(Model):
    name = "arima"

    seasonality: Seasonality
    process: Process
    innovation_sd: Array
    ljung_box_p: float

    @classmethod
    def fit(cls, record: Record) -> Self:
        by_month = record.years(record.flow_hm3, 1)[0][-MOST_YEARS:]
        require_each_month(by_month, LEAST_YEARS)
        seasonality, months = fit_seasonality(by_month), np.arange(by_month.size) % 12
        process, innovations, whiteness = choose_process(seasonality.standardise(by_month.ravel(), months))
        deviations = innovation_deviations(innovations, months)
        return cls(seasonality=seasonality, process=process, innovation_sd=deviations, ljung_box_p=whiteness)

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.before(issue)
        standard = self.seasonality.standardise(past.flow_hm3, past.ordinals % 12)[-WARM_UP_MONTHS:]
        if not np.isfinite(standard[-12:]).any():
            raise NotEnoughData(
                Message("arima.no_recent_month", "needs the inflow of one of the twelve months before the issue")
            )
        # Months missing just before the issue are simulated too, so that the band widens as it should.
        unseen = int(np.isfinite(standard[::-1]).argmax())
        months = (issue.ordinal + np.arange(-unseen, HORIZON_MONTHS)) % 12
        innovations = rng.standard_normal((TRACES // 2, len(months))) * self.innovation_sd[months]
        paths = self.process.extend(standard[: len(standard) - unseen], np.vstack([innovations, -innovations]))
        traces = self.seasonality.restore(paths, months)[:, unseen:]
        notes = [Message("arima.order", "The model is ARIMA({p},{d},{q}).", **self.process.order._asdict())]
        if self.ljung_box_p < SIGNIFICANCE:
            notes.append(
                Message(
                    "arima.not_white",
                    "Its residuals fail the Ljung-Box test: some dependence between months is left unexplained.",
                )
            )
        details = {
            "order": list(self.process.order),
            "ljung_box_p": self.ljung_box_p,
            "notes": [*notes, *conditioning.ignored("rain_outlook", "half_life_years")],
        }
        return Sample(follow_outlook(traces, rng, conditioning), details)
