"""The four steps that take the low flows out of a dry season's hydrograph, and the benchmark that scores them."""

import numpy as np

SMOOTHING_ORDER = 2
TREND_DAYS = 15
BENCHMARK_PIECE_DAYS = 30

# Gauges repeat a reading for days. Flows closer than this share count as equal, so that rounding decides nothing.
TIE = 1e-9


def smooth(flows: np.ndarray, window_days: int) -> np.ndarray:
    """Step a: the Savitzky-Golay filter. Gaps are bridged for the filter and stay missing."""
    from scipy.ndimage import minimum_filter1d
    from scipy.signal import savgol_filter

    days, known, half = np.arange(len(flows)), np.isfinite(flows), window_days // 2
    bridged = np.interp(days, days[known], flows[known])
    # Beside a flood the parabola dips under every observed flow, even under zero, which would pass for a low flow.
    floor = np.pad(minimum_filter1d(bridged, window_days)[half:-half], half, "edge")
    return np.where(known, np.maximum(savgol_filter(bridged, window_days, SMOOTHING_ORDER), floor), np.nan)


def dry_period(flows: np.ndarray, q0: float) -> tuple[int, int]:
    """Step b: the first and last day of the dry period, which is empty if the first comes after the last.

    It ends on the least flow of the two 15-day spans between which the trend turns upward, looking back from the end
    of the season, and begins after the last flow before that which is above q0.
    """
    edges = np.arange(len(flows), -1, -TREND_DAYS)[::-1]
    blocks = [(a, flows[a : a + TREND_DAYS]) for a in edges[:-1] if np.isfinite(flows[a : a + TREND_DAYS]).any()]
    means = [np.nanmean(block) for _, block in blocks]
    turn = len(blocks) - 1
    while turn and means[turn] > means[turn - 1] * (1 + TIE):
        turn -= 1
    offset = blocks[turn][0]
    trough = flows[offset : offset + 2 * TREND_DAYS]
    last = int(offset + np.flatnonzero(trough <= np.nanmin(trough) * (1 + TIE))[-1])
    above = np.flatnonzero(flows[: last + 1] > q0 * (1 + TIE))
    return (int(above[-1]) + 1 if len(above) else 0), last


def drop_floods(flows: np.ndarray, q0: float, last: int) -> np.ndarray:
    """Step c: leave out what lies above the straight line from q0 to the last flow, as no exponential decay does."""
    line = q0 - (q0 - flows[last]) * np.arange(len(flows)) / max(last, 1)
    return np.where(flows <= line + TIE * q0, flows, np.nan)


def cut_peaks(flows: np.ndarray) -> np.ndarray:
    """Step d: twice, set each local maximum to the value before it."""
    known = np.isfinite(flows)
    values = flows[known]
    for _ in range(2):
        rises = values[1:] > values[:-1] * (1 + TIE)
        peaks = np.flatnonzero(rises[:-1] & ~rises[1:]) + 1
        values[peaks] = values[peaks - 1]
    cut = flows.copy()
    cut[known] = values
    return cut


def extract_low_flows(flows: np.ndarray, q0: float, smoothing_days: int) -> np.ndarray:
    """One season's adjusted low flows, by day, with NaN on the days that are not part of the recession."""
    smoothed = smooth(flows, smoothing_days)
    first, last = dry_period(smoothed, q0)
    days = np.arange(len(flows))
    return cut_peaks(np.where((days >= first) & (days <= last), drop_floods(smoothed, q0, last), np.nan))


def benchmark_flows(flows: np.ndarray) -> np.ndarray:
    """From years × days: a piecewise exponential that follows the lower envelope of the daily medians from below."""
    days, seen = np.arange(flows.shape[1]), np.isfinite(flows).any(0)
    envelope = np.minimum.accumulate(np.interp(days, days[seen], np.nanmedian(flows[:, seen], 0)))
    benchmark = envelope.copy()
    for piece in np.array_split(days, max(round(len(days) / BENCHMARK_PIECE_DAYS), 1)):
        flowing = piece[envelope[piece] > 0]
        if len(flowing) > 1:
            logs = np.log(envelope[flowing])
            decay = np.polyfit(flowing, logs, 1)[0] * flowing
            benchmark[flowing] = np.exp(decay + (logs - decay).min())
    return benchmark
