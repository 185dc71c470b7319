import numpy as np
import pytest
from scipy.signal import savgol_filter

from caudal.lowflow.extraction import benchmark_flows, cut_peaks, drop_floods, dry_period, extract_low_flows, smooth

DAYS = np.arange(184)
RECESSION = 10 * np.exp(-0.02 * DAYS)


def flood(day, size):
    return np.where(day <= DAYS, size * np.exp(-0.6 * np.abs(DAYS - day)), 0)


@pytest.mark.parametrize("window", [5, 7, 15])
def test_smoothing_is_scipys_savitzky_golay(window):
    flows = RECESSION * np.random.default_rng(0).lognormal(0, 0.01, 184)
    np.testing.assert_allclose(smooth(flows, window)[:-2], savgol_filter(flows, window, 2)[:-2])


def test_smoothing_digs_no_hole_beside_a_flood_and_fills_no_gap():
    flows = RECESSION + flood(90, 300)
    flows[20] = np.nan
    assert savgol_filter(flows[30:], 7, 2).min() < 0
    assert np.nanmin(smooth(flows, 7)) >= np.nanmin(flows) and np.isnan(smooth(flows, 7)).sum() == 1


def test_the_dry_period_runs_from_the_last_flow_above_q0_to_the_autumn_rise():
    flows = np.where(DAYS <= 140, RECESSION, RECESSION[140] + 0.5 * (DAYS - 140))
    flows[12] = 11
    assert dry_period(flows, 10) == (13, 140)
    assert dry_period(RECESSION, 10) == (0, 183)


def test_what_lies_above_the_straight_line_is_dropped():
    np.testing.assert_array_equal(drop_floods(np.array([10, 7, 6.5, 4, 2.0]), 10, 4), [10, 7, np.nan, 4, 2])


def test_peaks_of_up_to_two_days_are_cut():
    flows = np.array([9, 8, 8.5, 7, np.nan, 6, 6.4, 6.8, 5, 4.0])
    np.testing.assert_array_equal(cut_peaks(flows), [9, 8, 8, 7, np.nan, 6, 6, 6.4, 5, 4])
    np.testing.assert_array_equal(cut_peaks(np.array([6, 6.8, 6.4, 5.0])), [6, 6, 6, 5])


def test_the_four_steps_leave_the_recession_of_a_stormy_summer():
    flows = RECESSION + flood(40, 4) + flood(100, 8)
    low = extract_low_flows(flows, 10, 7)
    assert np.isfinite(low).sum() > 160 and np.isnan(low[100:102]).all() and np.nanmax(low[38:44]) < flows[40] - 1
    assert np.nanmean(np.abs(low / RECESSION - 1)) < np.mean(flows / RECESSION - 1) / 2


def test_the_benchmark_is_piecewise_exponential_under_the_medians():
    rng = np.random.default_rng(0)
    flows = (RECESSION + 0.5) * rng.lognormal(0, 0.1, (21, 184))
    benchmark, medians = benchmark_flows(flows), np.median(flows, 0)
    assert (benchmark <= medians * (1 + 1e-9)).all() and (benchmark > 0.8 * medians).all()
    assert (np.abs(np.diff(np.log(benchmark), 2)) > 1e-9).sum() <= 10
