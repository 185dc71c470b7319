"""The statistics by which synthetic series are compared with a record. All of them take gaps."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Over = Literal["month", "lag", "site", "share", "nothing"]

LAGS = 24
# Drought thresholds and demands, as shares of the record's mean flow.
SHARES = (0.5, 0.6, 0.7, 0.8, 0.9)
LEAST_WHOLE_YEARS = 5


@dataclass(frozen=True)
class Statistic:
    """``over`` is what its values run over. The error of a ``relative`` one is divided by the record's size."""

    label: str
    over: Over
    relative: bool = True


STATISTIC_LABELS = {
    "monthly_mean": "Monthly mean",
    "monthly_sd": "Monthly deviation",
    "monthly_skew": "Monthly skew",
    "monthly_p10": "Monthly p10",
    "zero_share": "Share of dry months",
    "autocorrelation": "Autocorrelation",
    "cross_site": "Correlation between sites",
    "cross_site_lagged": "Lagged correlation with the other sites",
    "annual_cross_site": "Annual correlation between sites",
    "annual_sd": "Annual deviation",
    "annual_lag1": "Correlation between years",
    "monthly_drought_frequency": "Droughts in a century, by months",
    "monthly_drought_length": "Longest drought, by months",
    "monthly_drought_intensity": "Deepest drought, by months",
    "monthly_drought_magnitude": "Largest drought, by months",
    "monthly_storage": "Storage needed, by months",
    "monthly_hurst": "Hurst coefficient, by months",
    "annual_drought_frequency": "Droughts in a century, by years",
    "annual_drought_length": "Longest drought, by years",
    "annual_drought_intensity": "Deepest drought, by years",
    "annual_drought_magnitude": "Largest drought, by years",
    "annual_storage": "Storage needed, by years",
    "annual_hurst": "Hurst coefficient, by years",
}
_OVER: dict[Over, tuple[str, ...]] = {
    "month": ("monthly_mean", "monthly_sd", "monthly_skew", "monthly_p10", "zero_share"),
    "lag": ("autocorrelation", "cross_site_lagged"),
    "site": ("cross_site", "annual_cross_site"),
    "nothing": ("annual_sd", "annual_lag1", "monthly_hurst", "annual_hurst"),
}
_ABSOLUTE = ("zero_share", "annual_lag1", *_OVER["lag"], *_OVER["site"])
STATISTICS = {
    name: Statistic(label, next((over for over in _OVER if name in _OVER[over]), "share"), name not in _ABSOLUTE)
    for name, label in STATISTIC_LABELS.items()
}


def measure(flows_hm3: np.ndarray, observed: np.ndarray, mean_hm3: np.ndarray) -> dict[str, np.ndarray]:
    """Each statistic as values × sites, averaged over the series; NaN where a site has too little for it.

    ``flows_hm3`` is series × months × sites in whole years. Only the months marked in ``observed`` (months × sites)
    count, so that synthetic series are measured with the record's own length and gaps. ``mean_hm3`` is the record's.
    """
    count, _, sites = flows_hm3.shape
    flows = np.where(observed, flows_hm3, 0).transpose(1, 2, 0).astype(np.float32, order="C")
    seen = observed[..., None]
    years, seen_in_years = flows.reshape(-1, 12, sites, count), seen.reshape(-1, 12, sites, 1)
    annual, whole = years.sum(1), np.asarray(seen_in_years.all(1))
    mean = mean_hm3[:, None].astype(np.float32)

    standard, monthly_mean, monthly_sd = standardise(years, seen_in_years)
    scores = standardise(np.log(years + np.where(mean > 0, mean / 100, 1)), seen_in_years)[0].reshape(flows.shape)
    annual_scores, _, annual_sd = standardise(annual, whole)
    found = {
        "monthly_mean": monthly_mean,
        "monthly_sd": monthly_sd,
        "monthly_skew": _average(standard * standard * standard, seen_in_years),
        "monthly_p10": _p10(years, seen_in_years),
        "zero_share": _average((years == 0) & seen_in_years, seen_in_years),
        "autocorrelation": _lagged(scores, scores, LAGS),
        "cross_site": _between_sites(scores, seen),
        "annual_cross_site": _between_sites(annual_scores, whole),
        "annual_sd": annual_sd[None],
        "annual_lag1": _lagged(annual_scores, annual_scores, 1),
        "monthly_hurst": hurst(flows, seen),
        "annual_hurst": hurst(annual, whole),
    }
    if sites > 1:
        found["cross_site_lagged"] = _lagged(scores, scores.sum(1, keepdims=True) - scores, LAGS // 2)
    else:
        del found["cross_site"], found["annual_cross_site"]
    for step, values, known, months in (("monthly", flows, seen, 1), ("annual", annual, whole, 12)):
        droughts = droughts_below(values, known, np.multiply.outer(np.array(SHARES, np.float32), mean * months))
        droughts["drought_frequency"] *= 1200 / months / np.maximum(known.sum(0), 1)
        found |= {f"{step}_{name}": value for name, value in droughts.items()}

    averages = {name: found[name].mean(-1, dtype=float) for name in STATISTICS if name in found}
    for name, values in averages.items():
        if name.startswith("annual"):
            values[:, whole.sum((0, 2)) < LEAST_WHOLE_YEARS] = np.nan
    return averages


def error(statistic: Statistic, synthetic: np.ndarray, record: np.ndarray) -> np.ndarray:
    """The root mean square difference at each site; if relative, over the record's root mean square.

    It is undefined where the record's values are all zero, as are the droughts of a river that has had none.
    """
    difference = np.sqrt(((synthetic - record) ** 2).mean(0))
    size = np.sqrt((record**2).mean(0))
    return difference / np.where(size > 0, size, np.nan) if statistic.relative else difference


# From here on, time is the first axis and the series the last, and a missing value is zero.


def _average(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return values.sum(0, dtype=np.float32) / np.maximum(seen.sum(0), 1).astype(np.float32)


def standardise(values: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standard scores, mean and deviation."""
    mean = _average(values * seen, seen)
    departures = (values - mean) * seen
    deviation = np.sqrt(_average(departures * departures, seen))
    varies = deviation > 1e-5 * np.abs(mean)
    return departures / np.where(varies, deviation, np.inf), mean, deviation * varies


def _p10(years: np.ndarray, seen: np.ndarray) -> np.ndarray:
    # numpy.nanpercentile measures 75 times slower here.
    ascending = np.sort(np.where(seen, years, np.inf), 0)
    position = 0.1 * (seen.sum(0, keepdims=True) - 1)
    below, above = (np.take_along_axis(ascending, position.astype(int) + step, 0) for step in (0, 1))
    return (below + position % 1 * (above - below))[0]


def _lagged(scores: np.ndarray, earlier: np.ndarray, lags: int) -> np.ndarray:
    """Correlations at lags from 1 on, each over the pairs observed."""
    # A month that never varies has no score, and counts as a gap.
    seen, seen_earlier = (scores != 0).any(-1, keepdims=True), (earlier != 0).any(-1, keepdims=True)
    scale = np.sqrt(_average(scores * scores, seen) * _average(earlier * earlier, seen_earlier)) + 1e-12
    return np.array(
        [
            np.einsum("tsn,tsn->sn", scores[lag:], earlier[:-lag])
            / (np.maximum((seen[lag:] & seen_earlier[:-lag]).sum(0), 1) * scale)
            for lag in range(1, lags + 1)
        ]
    )


def _between_sites(scores: np.ndarray, seen: np.ndarray) -> np.ndarray:
    by_series = np.ascontiguousarray(scores.transpose(2, 1, 0))
    squares = (by_series * by_series) @ seen[..., 0].astype(np.float32)
    return (by_series @ by_series.mT / (np.sqrt(squares * squares.mT) + 1e-12)).transpose(1, 2, 0)


def hurst(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Hurst's K: the log of the rescaled range of cumulative departures over the log of half the length."""
    rescaled_range = np.ptp(standardise(values, seen)[0].cumsum(0), axis=0)
    return (np.log(np.maximum(rescaled_range, 1)) / np.log(np.maximum(seen.sum(0), 3) / 2))[None]


def droughts_below(values: np.ndarray, seen: np.ndarray, thresholds: np.ndarray) -> dict[str, np.ndarray]:
    """By Yevjevich's (1967) runs below each threshold, which a gap ends. Storage is by the sequent peak, over gaps."""
    shape = len(thresholds), *values.shape[1:]
    run, deficit, drawn, count, longest, largest, storage = np.zeros((7, *shape), np.float32)
    for value, known in zip(values, seen, strict=True):
        shortage = (thresholds - value) * known
        dry = shortage > 0
        run += 1
        run *= dry
        count += run == 1
        deficit += shortage
        deficit *= dry
        drawn += shortage
        np.maximum(drawn, 0, out=drawn)
        for worst, present in ((longest, run), (largest, deficit), (storage, drawn)):
            np.maximum(worst, present, out=worst)
    return {
        "drought_frequency": count,
        "drought_length": longest,
        "drought_intensity": np.maximum(thresholds - np.where(seen, values, np.inf).min(0), 0),
        "drought_magnitude": largest,
        "storage": storage,
    }
