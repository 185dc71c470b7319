"""Windows, averages and normals of monthly series with gaps."""

import numpy as np

from caudal.forecast.model import HORIZON_MONTHS

LEADS = np.arange(HORIZON_MONTHS)
# The columns of a table of flows, which has a row a month. The first two are what is forecast: the rest of the month
# from today's day on, and the whole month. The others are the state on today's day of the next month: the flow of the
# latest month, of the last day, and of the lowest day of the last week. All are rates, in hm³ a month.
REST, WHOLE, LATEST, LAST_DAY, LOWEST_DAY = range(5)
COLUMN_OF_LEAD = np.where(LEADS == 0, REST, WHOLE)
# Each season's variance is raised by this share of their mean, so that none is far below the others.
VARIANCE_FLOOR = 0.02
# Where years are few, a season borrows from those about this near.
SEASON_MONTHS = 1.2


def ahead(monthly: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Starts × leads of a monthly series; missing beyond its end. Of several columns, each lead takes its own."""
    padded = np.concatenate([monthly, np.full((1, *monthly.shape[1:]), np.nan)])
    months = np.minimum(starts[:, None] + LEADS, len(monthly))
    return padded[months] if monthly.ndim == 1 else padded[months, COLUMN_OF_LEAD]


def by_lead(seasonal: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Starts × leads, from seasons × columns."""
    return seasonal[(starts[:, None] + LEADS) % 12, COLUMN_OF_LEAD]


def impute(years: np.ndarray) -> np.ndarray:
    """Hot-deck imputation of years × leads: the gaps of a lead take its known values, latest first, or else zero."""
    filled, gaps = years.copy(), np.isnan(years)
    for lead in np.flatnonzero(gaps.any(0)):
        donors = years[~gaps[:, lead], lead][::-1]
        filled[gaps[:, lead], lead] = np.resize(donors, gaps[:, lead].sum())
    return filled


def running_mean(monthly: np.ndarray, months: int) -> np.ndarray:
    """Of the months up to each one; missing where a third of them are."""
    known, window = np.isfinite(monthly), np.ones(months)
    total = np.convolve(np.where(known, monthly, 0), window)[: len(monthly)]
    count = np.convolve(known, window)[: len(monthly)]
    return np.where(3 * count >= 2 * months, total / np.maximum(count, 1), np.nan)


def exponential_mean(anomalies: np.ndarray, months: int) -> np.ndarray:
    """The exponentially weighted mean up to each month, with that time constant. A missing month counts as normal."""
    window = (1 - 1 / months) ** np.arange(5 * months) / months
    return np.convolve(np.nan_to_num(anomalies).clip(-3, 3), window)[: len(anomalies)]


def seasonal_moments(columns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seasons × columns of weighted means and of standard deviations, from months × columns."""
    spare = -len(columns) % 12
    by_year = np.vstack([columns, np.full((spare, columns.shape[1]), np.nan)]).reshape(-1, 12, columns.shape[1])
    known = np.isfinite(by_year)
    shares = np.append(weights, np.zeros(spare)).reshape(-1, 12, 1) * known
    shares /= shares.sum(0) + 1e-30
    by_year = np.where(known, by_year, 0)
    means = (shares * by_year).sum(0)
    variances = (shares * (by_year - means) ** 2).sum(0)
    return means, np.sqrt(variances + VARIANCE_FLOOR * variances.mean(0) + 1e-12)


def months_apart(months: np.ndarray, other: int) -> np.ndarray:
    """Around the calendar: 0 to 6."""
    return np.abs((months - other + 6) % 12 - 6)


def season_kernel(months: np.ndarray, width: float) -> np.ndarray:
    """The periodic covariance of months that far apart (MacKay 1998): about a bell of that width, each year."""
    return np.exp(-2 * (np.sin(np.pi * months / 12) * 6 / np.pi / width) ** 2)


def seasonal_mean(
    values: np.ndarray, prior: np.ndarray | float = 0.0, prior_months: float = 1e-3, width: float = SEASON_MONTHS
) -> np.ndarray:
    """Seasons × columns from months × columns: the mean of the nearby seasons' values, shrunk towards a prior."""
    years = np.vstack([values, np.full((-len(values) % 12, values.shape[1]), np.nan)]).reshape(-1, 12, values.shape[1])
    weights = season_kernel(LEADS[:, None] - LEADS, width)
    return (weights @ np.nansum(years, 0) + prior * prior_months) / (weights @ np.isfinite(years).sum(0) + prior_months)
