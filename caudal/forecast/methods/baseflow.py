"""Base flow plus rain: the deterministic-statistical member of Adler and Ungureanu's multi-model.

A month's mean flow is the recession from its starting flow Q0, plus what its rain P adds: ``Q = Qb + Qp``. Flows here
are hm³ a day. Q0 is the last day's flow where the record has it, and otherwise the mean of the month before.
The paper reads α and Qp from charts; here they are regressions, so as to fit any basin.
"""

from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array, Frozen
from caudal.core.months import days_in
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import HORIZON_MONTHS, TRACES, Model, Sample
from caudal.forecast.past_years.predictors import LEAST_YEARS, LOG_SHIFT, MOST_YEARS, NO_LAST_MONTH
from caudal.forecast.past_years.rain import outlook_rain_mm, require_rain
from caudal.forecast.past_years.resampling import draw_years, next_quarter
from caudal.record import Record
from caudal.text import Message

# Rain can only slow a recession, so α follows the faster ones: this share of the receding months lies under it.
ENVELOPE = 0.8
FASTEST_RECESSION = 30.0
RIDGE = 0.5
# No month's rain adds more than this multiple of the most that it ever has.
CEILING = 2.0
OUTLOOK_CLAUSES = {
    "extremely dry": Message("baseflow.extremely_dry", ", the outlook being extremely dry"),
    "very dry": Message("baseflow.very_dry", ", the outlook being very dry"),
    "dry": Message("baseflow.dry", ", the outlook being dry"),
    "wet": Message("baseflow.wet", ", the outlook being wet"),
    "very wet": Message("baseflow.very_wet", ", the outlook being very wet"),
    "extremely wet": Message("baseflow.extremely_wet", ", the outlook being extremely wet"),
}


def base_flow(q0: np.ndarray | float, alpha: np.ndarray | float, days: np.ndarray | float) -> np.ndarray:
    """``Qb = Q0 (1 − e^(−αT)) / (αT)``: the mean over T days of a recession from Q0, at α a day."""
    decay = np.maximum(np.multiply(alpha, days), 1e-12)
    return -np.expm1(-decay) / decay * q0


_DECAYS = np.geomspace(FASTEST_RECESSION, 1e-3, 400)


def recession_coefficient(q0: np.ndarray, mean_flow: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The α under which a recession from Q0 has that mean."""
    return np.interp(mean_flow / q0, base_flow(1.0, _DECAYS, 1.0), _DECAYS) / days


class MonthLaw(Frozen):
    """One calendar month, with ``x = log(1 + Q0 / shift)`` and ``r = √P``, each less its ``centre``.

    ``α = recession · (1, x)``, kept within ``alpha_range``, and ``log(1 + Qp / shift) = pluvial · (1, x, r)``, with
    normal errors of deviation ``error_sd``.
    """

    shift: float
    centre: Array
    recession: Array
    alpha_range: Array
    pluvial: Array
    error_sd: float
    ceiling: float

    def flow(
        self, q0: np.ndarray, rain_mm: np.ndarray, days: float, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Qb and Qp, for errors of unit deviation."""
        x, r = np.log1p(q0 / self.shift) - self.centre[0], np.sqrt(rain_mm) - self.centre[1]
        logs = self.pluvial[0] + self.pluvial[1] * x + self.pluvial[2] * r + self.error_sd * errors
        pluvial = np.minimum(self.shift * np.expm1(np.maximum(logs, 0)), self.ceiling)
        return base_flow(q0, _alpha(self.recession, self.alpha_range, x), days), pluvial


def fit_recession(x: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """α = f(Q0) for a season, from its receding months: the line along their faster side, and the range of α."""
    if not len(alpha):
        return np.zeros(2), np.zeros(2)
    offsets = x - x.mean()
    slope = offsets @ alpha / (offsets @ offsets + RIDGE)
    levels = np.sort(alpha - slope * x)
    return np.array([levels[int(ENVELOPE * len(levels))], slope]), np.array([alpha.min(), alpha.max()])


def fit_pluvial(predictors: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, float]:
    """Qp = f(Q0, P) for a month, on centred predictors: the coefficients, and the deviation of a new year's error."""
    scale = np.maximum(predictors.std(0), 1e-6)
    standard, level, years = predictors / scale, logs.mean(), len(logs)
    slopes = np.linalg.solve(standard.T @ standard + RIDGE * np.eye(2), standard.T @ (logs - level))
    errors = logs - level - standard @ slopes
    return np.append(level, slopes / scale), np.sqrt(errors @ errors / (years - 3) * (1 + 3 / years))


def fit_laws(record: Record, q0: np.ndarray) -> list[MonthLaw] | None:
    """Every calendar month's law, January first, given each month's Q0; ``None`` if one has too few years."""
    days, months, rain = days_in(record.ordinals), record.ordinals % 12, _rain_mm(record)
    flow = record.flow_hm3 / days
    receding = np.flatnonzero(flow < q0 * (1 - 1e-9))[-12 * MOST_YEARS :]
    alpha = recession_coefficient(q0[receding], flow[receding], days[receding])
    laws = []
    for month in range(12):
        at = np.flatnonzero((months == month) & np.isfinite(flow + q0 + rain))[-MOST_YEARS:]
        if len(at) < LEAST_YEARS:
            return None
        shift = LOG_SHIFT * (flow[at].mean() or np.nanmean(flow) or 1.0)
        predictors = np.column_stack([np.log1p(q0[at] / shift), np.sqrt(rain[at])])
        centre = predictors.mean(0)
        predictors -= centre
        season = (months[receding] - month + 1) % 12 <= 2
        recession, alpha_range = fit_recession(np.log1p(q0[receding[season]] / shift) - centre[0], alpha[season])
        added = np.maximum(flow[at] - base_flow(q0[at], _alpha(recession, alpha_range, predictors[:, 0]), days[at]), 0)
        pluvial, error_sd = fit_pluvial(predictors, np.log1p(added / shift))
        laws.append(
            MonthLaw(
                shift=shift,
                centre=centre,
                recession=recession,
                alpha_range=alpha_range,
                pluvial=pluvial,
                error_sd=error_sd,
                ceiling=CEILING * added.max(),
            )
        )
    return laws


def draw_rain_mm(past: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning) -> np.ndarray:
    """Traces × months of rain: past years, the first month coming from the worded outlook's band if there is one."""
    years, openings = past.years(_rain_mm(past), issue.month)
    kept = np.flatnonzero(np.isfinite(years).any(1))[-MOST_YEARS:]
    weights = conditioning.weights((issue.ordinal - openings[kept]) / 12, next_quarter(past, openings[kept]))
    rain = draw_years(years, kept, weights, rng)
    if conditioning.rain_outlook:
        rain[:, 0] = outlook_rain_mm(years[:, 0], conditioning.rain_outlook, rng.random(TRACES))
    return rain


class Baseflow(Model):
    """The laws for a Q0 that is the mean of the month before, and for one that is its last day."""

    name = "baseflow"

    after_month: tuple[MonthLaw, ...]
    after_day: tuple[MonthLaw, ...] | None

    @classmethod
    def fit(cls, record: Record) -> Self:
        require_rain(record)
        after_month, after_day = (fit_laws(record, np.append(np.nan, ends[:-1])) for ends in _closing_flows(record))
        if after_month is None:
            raise NotEnoughData(
                Message(
                    "baseflow.too_few_years",
                    "needs each calendar month's rain, inflow and inflow before in {least} years",
                    least=LEAST_YEARS,
                )
            )
        return cls(after_month=after_month, after_day=after_day)

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.before(issue)
        require_rain(past)
        last_month, last_day = (ends[-1] for ends in _closing_flows(past))
        laws, q0 = (
            (self.after_day, last_day) if self.after_day and np.isfinite(last_day) else (self.after_month, last_month)
        )
        if np.isnan(q0):
            raise NotEnoughData(NO_LAST_MONTH)
        rain = draw_rain_mm(past, issue, rng, conditioning)
        errors = rng.standard_normal((HORIZON_MONTHS, TRACES))
        ordinals = issue.ordinal + np.arange(HORIZON_MONTHS)
        parts, flow = np.empty((2, HORIZON_MONTHS, TRACES)), np.full(TRACES, q0)
        for step, (month, days) in enumerate(zip(ordinals % 12, days_in(ordinals), strict=True)):
            base, pluvial = (self.after_month if step else laws)[month].flow(flow, rain[:, step], days, errors[step])
            parts[0, step], parts[1, step], flow = base * days, pluvial * days, base + pluvial
        base_hm3, from_rain_hm3, rain_mm = (float(first.mean()) for first in (parts[0, 0], parts[1, 0], rain[:, 0]))
        means = {"base_flow_hm3": base_hm3, "from_rain_hm3": from_rain_hm3, "rain_mm": rain_mm}
        note = Message(
            "baseflow.parts",
            "Of the first month's mean, {base_flow_hm3} hm³ is base flow and {from_rain_hm3} hm³ comes with its "
            "{rain_mm:.0f} mm of rain{outlook}.",
            outlook=OUTLOOK_CLAUSES[conditioning.rain_outlook] if conditioning.rain_outlook else "",
            **means,
        )
        return Sample(parts.sum(0).T, means | {"notes": [note]})


def _alpha(recession: np.ndarray, alpha_range: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(recession[0] + recession[1] * x, alpha_range[0]), alpha_range[1])


def _rain_mm(record: Record) -> np.ndarray:
    return np.maximum(record.values("precip_mm"), 0)


def _closing_flows(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Each month's mean flow and the flow of its last day, in hm³ a day."""
    days = days_in(record.ordinals)
    daily, last_days = record.by_day.get("inflow_hm3", np.empty(0)), days.cumsum() - 1
    closing = np.full(len(days), np.nan)
    closing[last_days < len(daily)] = np.maximum(daily[last_days[last_days < len(daily)]], 0)
    return record.flow_hm3 / days, closing
