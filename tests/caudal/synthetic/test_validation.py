import json

import numpy as np
import pytest
from scipy import stats

from caudal import CaudalError
from caudal.synthetic import Validation, series, validate_generators
from caudal.synthetic.statistics import STATISTICS, Statistic, droughts_below, error, hurst, measure
from tests.systems import awkward_table, records_of, system_table


def measured(flows):
    return measure(flows[None], np.isfinite(flows), np.nanmean(flows, 0))


def test_droughts_worked_by_hand():
    # Below 4: a run of 3, 1, 3, one of 2 that a gap ends, and one of 3.
    flows = np.array([5, 3, 1, 3, 5, 2, 0, 3, 9.0])[:, None]
    seen = np.arange(9)[:, None] != 6
    found = {name: value.item() for name, value in droughts_below(flows, seen, np.array([[4.0]])).items()}
    assert found == {
        "drought_frequency": 3,
        "drought_length": 3,
        "drought_intensity": 3,
        "drought_magnitude": 5,
        "storage": 7,
    }


def test_hurst_worked_by_hand():
    # Four wet years and then four dry: the departures add up to 4 deviations, and half the length is 4.
    assert hurst(np.repeat([3.0, 1.0], 4)[:, None], np.ones((8, 1), bool)).item() == pytest.approx(1)


def test_moments_agree_with_scipy_over_the_months_observed():
    flows = system_table(2).to_numpy(copy=True)
    flows[np.random.default_rng(0).random(flows.shape) < 0.1] = np.nan
    found, years = measured(flows), flows.reshape(-1, 12, 2)
    assert found["monthly_mean"] == pytest.approx(np.nanmean(years, 0), rel=1e-4)
    assert found["monthly_sd"] == pytest.approx(np.nanstd(years, 0), rel=1e-4)
    assert found["monthly_skew"] == pytest.approx(stats.skew(years, nan_policy="omit"), abs=1e-3)
    assert found["monthly_p10"] == pytest.approx(np.nanquantile(years, 0.1, axis=0), rel=1e-4)


def test_correlations_agree_with_numpy():
    flows = system_table(2).to_numpy()
    found, years = measured(flows), flows.reshape(-1, 12, 2)
    first, second = stats.zscore(np.log(years + flows.mean(0) / 100)).reshape(-1, 2).T
    assert found["cross_site"] == pytest.approx(np.corrcoef(first, second), abs=1e-4)
    assert found["annual_cross_site"] == pytest.approx(np.corrcoef(years.sum(1).T), abs=1e-4)
    assert found["autocorrelation"][2, 0] == pytest.approx(np.corrcoef(first[3:], first[:-3])[0, 1], abs=0.01)
    assert found["cross_site_lagged"][0, 0] == pytest.approx(np.corrcoef(first[1:], second[:-1])[0, 1], abs=0.01)


def test_an_error_is_relative_unless_the_record_has_nothing_to_compare():
    record, made = np.array([[3.0, 0], [4, 0]]), np.array([[3.3, 1], [4.4, 1]])
    assert error(Statistic("", "share"), made, record) == pytest.approx([0.1, np.nan], nan_ok=True)
    assert error(Statistic("", "lag", relative=False), made, record)[1] == 1


def test_the_report_has_every_statistic_and_generator():
    report = validate_generators(records_of(system_table(2, 30)), series=40)
    table = report.table()
    assert list(table.index) == [*STATISTICS, "overall"] and list(table.columns) == ["multiscale", "ar2", "neural"]
    assert table.loc["monthly_mean"].max() < 0.1 and table.loc["overall"].idxmin() == "multiscale"
    by_site = (report.table("site0") + report.table("site1")) / 2
    assert by_site.loc["monthly_sd"].tolist() == pytest.approx(table.loc["monthly_sd"].tolist())
    with pytest.raises(CaudalError, match='no site "other"; choose one of site0, site1'):
        report.table("other")


def test_an_awkward_system_is_reported_in_strict_json():
    records = records_of(awkward_table(20)) | records_of(system_table(1, 2))
    report = validate_generators(records, models=["ar2"], series=5)
    assert list(report.sites_left_out) == ["site0"] and np.isfinite(report.table().loc["overall"]).all()
    stored = json.dumps(report.model_dump(mode="json"), allow_nan=False)
    assert Validation.model_validate_json(stored).table().equals(report.table())


def test_the_report_does_not_depend_on_the_size_of_the_pieces(monkeypatch):
    records = records_of(system_table(1, 12))
    whole = validate_generators(records, models=["ar2"], series=7).table()
    monkeypatch.setattr(series, "VALUES_PER_PIECE", 600)
    pieces = validate_generators(records, models=["ar2"], series=7).table()
    np.testing.assert_allclose(pieces, whole, atol=1e-3)
