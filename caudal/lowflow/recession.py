"""Fit the recession on past dry seasons, and forecast the one whose starting window has just closed."""

import numpy as np

from caudal.errors import NotEnoughData
from caudal.lowflow.estimation import (
    ESTIMATORS,
    Estimator,
    Spread,
    YearErrors,
    analyse_uncertainty,
    guarded_rate,
    mef,
    random_splits,
    recession_flows,
)
from caudal.lowflow.extraction import benchmark_flows, extract_low_flows
from caudal.lowflow.result import RecessionForecast, YearlyRate
from caudal.lowflow.seasons import Seasons, past_seasons, recession_inputs, season_year, starting_flow_m3s
from caudal.lowflow.settings import RecessionSettings
from caudal.record import Record
from caudal.text import Message

LEAST_YEARS = 8
LEAST_LOW_FLOW_DAYS = 10
DEFAULT_SETTINGS = RecessionSettings()


def forecast_recession(
    record: Record, settings: RecessionSettings = DEFAULT_SETTINGS, *, year: int | None = None, seed: int = 0
) -> RecessionForecast:
    """The recession of the season whose starting window closes in ``year``, by default the latest that has closed.

    Reads nothing after that window. Raises ``NotEnoughData`` with the reason if the record does not allow it.
    """
    year = season_year(record, settings, year)
    record, dates = recession_inputs(record, settings, year), settings.dates(year)
    q0 = starting_flow_m3s(record, settings, year)
    if np.isnan(q0):
        raise NotEnoughData(
            Message(
                "recession.window_gap",
                "the recession needs most days of the starting window that opens on {day}; "
                "fill them in, or choose another year",
                day=dates.window_start,
            )
        )
    seasons = past_seasons(record, settings, year)
    receding, low_flows = _low_flows(seasons, settings)
    benchmark_squares = np.nansum((low_flows - benchmark_flows(seasons.flows_m3s)) ** 2, 1)
    # A year that the benchmark matches exactly would leave the MEF undefined.
    benchmark_squares = np.maximum(benchmark_squares, 1e-9 * seasons.q0_m3s[receding] ** 2)
    errors = YearErrors(seasons.q0_m3s[receding], low_flows)
    validation_years = min(settings.validation_years, len(low_flows) // 2)
    calibration = random_splits(len(low_flows), validation_years, settings.splits, np.random.default_rng(seed))
    estimators = analyse_uncertainty(errors, benchmark_squares, calibration)
    preferred = min(estimators, key=lambda estimator: estimator.mef_forecast.sd)
    fitted_q0 = errors.q0.min(), errors.q0.max()
    rate = float(guarded_rate(q0, preferred.a.mean, preferred.b.mean, *fitted_q0))
    return RecessionForecast(
        start=dates.start,
        end=dates.end,
        q0_m3s=q0,
        fitted_q0_m3s=fitted_q0,
        years=len(low_flows),
        validation_years=validation_years,
        estimators=estimators,
        preferred=preferred.name,
        mef_yearly_rates=Spread.of(mef(errors.squares.min(1), benchmark_squares, calibration)),
        lowest_m3s=_lowest_flow_scenarios(q0, rate, preferred, seasons, receding, errors),
        notes=_notes(q0, rate, preferred, seasons, receding),
        yearly=_yearly_rates(seasons.years[receding], errors, low_flows),
    )


def no_recession(reason: NotEnoughData) -> Message:
    return Message("recession.none", "No recession forecast: {reason}.", reason=str(reason))


def _low_flows(seasons: Seasons, settings: RecessionSettings) -> tuple[np.ndarray, np.ndarray]:
    """Which seasons have a recession, and the low flows of those."""
    extracted = [
        extract_low_flows(flows, q0, settings.smoothing_days)
        for flows, q0 in zip(seasons.flows_m3s, seasons.q0_m3s, strict=True)
    ]
    receding = np.array([np.isfinite(flows).sum() >= LEAST_LOW_FLOW_DAYS for flows in extracted], bool)
    if receding.sum() < LEAST_YEARS:
        reason = Message(
            "recession.few_seasons",
            "the recession needs {least} past seasons whose daily flow falls between {first} and {last}; "
            "there are {count}",
            least=LEAST_YEARS,
            first=settings.window_end,
            last=settings.season_end,
            count=receding.sum(),
        )
        if len(receding) >= 2 * LEAST_YEARS:
            reason = Message(
                "recession.wrong_dates",
                "{reason} among {all}, so check that these are the dry season's dates",
                reason=reason,
                all=len(receding),
            )
        raise NotEnoughData(reason)
    return receding, np.array(extracted)[receding]


def _yearly_rates(years: np.ndarray, errors: YearErrors, low_flows: np.ndarray) -> list[YearlyRate]:
    """``r² = 1 − Σ (q − curve)² / Σ (q − mean q)²``, over each season's low flows."""
    rates = errors.best_rates()
    residual = np.nansum((low_flows - recession_flows(errors.q0, rates, low_flows.shape[1])) ** 2, 1)
    total = np.nansum((low_flows - np.nanmean(low_flows, 1, keepdims=True)) ** 2, 1)
    return [
        YearlyRate(
            year=year, q0_m3s=q0, rate_per_day=rate, r2=1 - unexplained / spread if spread > 1e-12 * q0**2 else None
        )
        for year, q0, rate, unexplained, spread in zip(years, errors.q0, rates, residual, total, strict=True)
    ]


def _lowest_flow_scenarios(
    q0: float, rate: float, estimator: Estimator, seasons: Seasons, receding: np.ndarray, errors: YearErrors
) -> np.ndarray:
    """This year's curve, times the ratio of each past season's lowest flow so far to a curve fitted without it.

    Seasons that never receded count too: leaving them out would make the band too dry.
    """
    days = seasons.flows_m3s.shape[1]
    others = ~np.eye(len(receding), dtype=bool)[:, receding]
    rates = errors.forecast_rates(seasons.q0_m3s[:, None], ESTIMATORS[estimator.name](errors, others), others)
    expected = recession_flows(seasons.q0_m3s, rates[:, 0], days)
    lowest = np.fmin.accumulate(np.fmin(seasons.flows_m3s, seasons.q0_m3s[:, None]), axis=1)
    scenarios = recession_flows(q0, rate, days) * lowest / expected
    # Six significant digits of q0's own size keep the stored forecast small.
    rounded = np.round(scenarios, 5 - int(np.floor(np.log10(q0)))) if q0 else scenarios
    return np.minimum.accumulate(np.minimum(rounded, q0), axis=1)


def _notes(q0: float, rate: float, estimator: Estimator, seasons: Seasons, receding: np.ndarray) -> list[str]:
    notes: list[str] = [
        Message("recession.base_flow", "The curve is base flow, not total flow: storms and snowmelt come on top of it.")
    ]
    if q0 == 0:
        notes.append(Message("recession.dry", "The river was already dry in the starting window."))
    elif not seasons.q0_m3s[receding].min() <= q0 <= seasons.q0_m3s[receding].max():
        notes.append(
            Message(
                "recession.outside",
                "The starting flow lies outside those of all past recessions, so it has the rate of the nearest.",
            )
        )
    if rate == 0:
        notes.append(
            Message(
                "recession.level",
                "The fitted rate is not above zero at this starting flow, so the curve is held level.",
            )
        )
    if receding.mean() < 2 / 3:
        notes.append(
            Message(
                "recession.few_receded",
                "Only {count} of {all} past seasons receded from their starting flow; "
                "a later starting window may suit this river better.",
                count=receding.sum(),
                all=len(receding),
            )
        )
    if estimator.mef_validation.mean <= 0:
        notes.append(
            Message(
                "recession.no_skill",
                "On years left out of the fit, the curve did no better than the usual low flow for the date.",
            )
        )
    return notes
