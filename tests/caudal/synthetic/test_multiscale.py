import runpy

import numpy as np
import pytest

from caudal.synthetic import SystemRecord
from caudal.synthetic.ar2 import AR2
from caudal.synthetic.marginals import fit_quantiles, scores_of, values_at
from caudal.synthetic.multiscale import Multiscale
from tests.shared_data import SHARED, needs_shared
from tests.systems import system_table


def free_series(system, generator=Multiscale, series=100):
    return generator.fit(system).sample(system.start, len(system.flows_hm3), series)


def annual(flows):
    return flows.reshape(*flows.shape[:-2], -1, 12, flows.shape[-1]).sum(-2)


def lag1(totals):
    departures = totals - totals.mean(-2, keepdims=True)
    return (departures[..., 1:, :] * departures[..., :-1, :]).mean() / (departures**2).mean()


def test_dry_months_keep_their_share():
    system = SystemRecord.from_table((system_table(2) - 7).clip(lower=0))
    wanted = (system.by_year() == 0).mean(0)
    assert wanted.max() > 0.7
    assert (free_series(system).reshape(-1, 12, 2) == 0).mean(0) == pytest.approx(wanted, abs=0.04)


def test_years_cluster_only_where_the_records_do():
    lasting, fleeting = (SystemRecord.from_table(system_table(1, 100, 2, slow=slow)) for slow in (0.6, 0))
    wanted, ours = lag1(annual(lasting.flows_hm3)), lag1(annual(free_series(lasting)))
    assert wanted > 0.5 and ours == pytest.approx(wanted, abs=0.12)
    assert abs(ours - wanted) < abs(lag1(annual(free_series(lasting, AR2))) - wanted)
    assert lag1(annual(free_series(fleeting))) == pytest.approx(lag1(annual(fleeting.flows_hm3)), abs=0.12)


def test_sites_that_are_not_tied_stay_so():
    table = system_table(2).join(system_table(1, seed=9, slow=0).add_prefix("far_"))
    system = SystemRecord.from_table(table)
    wanted, made = np.corrcoef(annual(system.flows_hm3).T), annual(free_series(system)).reshape(-1, 3)
    assert wanted[0, 1] > 0.8 and abs(wanted[0, 2]) < 0.3
    assert np.corrcoef(made.T) == pytest.approx(wanted, abs=0.08)


@pytest.mark.parametrize("months", [1, 12, 36])
def test_some_droughts_are_worse_than_any_on_record(months):
    system = SystemRecord.from_table(system_table(1))

    def driest(flows):
        return np.lib.stride_tricks.sliding_window_view(flows[..., 0], months, -1).sum(-1).min(-1)

    made, record = driest(free_series(system, series=200)), driest(system.flows_hm3)
    assert 0.05 < (made < record).mean() < 0.95 and made.min() < 0.85 * record


def test_floods_go_beyond_the_record_within_bounds_and_nothing_is_copied():
    system = SystemRecord.from_table(system_table(1))
    made = free_series(system)
    assert 1.1 < made.max() / system.flows_hm3.max() <= 2.2 + 1e-9
    assert np.isin(made.round(4), system.flows_hm3).mean() < 0.01


def test_a_marginal_rises_and_can_be_inverted():
    sample = np.random.default_rng(0).lognormal(0, 1, (50, 2))
    tables = fit_quantiles(sample, 10 * sample.max(0))
    scores = np.tile(np.linspace(-2.5, 2.5, 41), (2, 1))
    assert (np.diff(tables) >= 0).all()
    np.testing.assert_allclose(scores_of(tables, values_at(tables, scores).T), scores.T, atol=0.07)


@needs_shared
@pytest.mark.parametrize(("system", "best_peer"), [("duero", 0.139), ("california", 0.190)])
def test_the_independent_judge_prefers_it_to_the_best_peer(command, tmp_path, system, best_peer):
    record = SHARED / "data" / "multisite" / f"{system}.csv"
    assert command("generate", record, "--out", "series.csv").returncode == 0
    found = runpy.run_path(str(SHARED / "bench" / "judge_synthetic.py"))["judge"](record, tmp_path / "series.csv")
    assert found["overall"] < best_peer and found["cross_site"] <= 0.05 and found["copied"] <= 0.1
    assert found["variety"] >= 0.9 and 1.1 <= found["peak"] <= 2.5
