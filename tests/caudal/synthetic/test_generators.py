"""What every generator in the catalogue must do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError, generate
from caudal.synthetic import GENERATORS, SystemRecord
from tests.systems import awkward_table, system_table

PLAIN, AWKWARD = SystemRecord.from_table(system_table()), SystemRecord.from_table(awkward_table())


@pytest.fixture(scope="module", params=GENERATORS.values(), ids=GENERATORS)
def generator(request):
    return request.param


@pytest.fixture(scope="module")
def fit(generator):
    return generator.fit(PLAIN)


def log_scores(flows):
    """Series × months × sites, standardised by calendar month."""
    logs = np.log(flows.reshape(len(flows), -1, 12, flows.shape[-1]) + 0.1)
    return ((logs - logs.mean((0, 1))) / logs.std((0, 1))).reshape(flows.shape)


def ending_in(factor, sites=slice(None)):
    flows = PLAIN.flows_hm3.copy()
    flows[-6:, sites] = factor * np.median(PLAIN.by_year(), 0)[-6:, sites]
    return replace(PLAIN, flows_hm3=flows)


def test_free_series_have_the_records_seasons_memory_and_ties(fit):
    made = fit.sample(PLAIN.start, 480, 60)
    years = made.reshape(-1, 12, 3)
    assert years.mean(0) == pytest.approx(PLAIN.by_year().mean(0), rel=0.12)
    assert years.std(0) == pytest.approx(PLAIN.by_year().std(0), rel=0.35)
    ours, record = (log_scores(flows).reshape(-1, 3) for flows in (made, PLAIN.flows_hm3[None]))
    wanted = np.corrcoef(record[1:].T, record[:-1].T)
    assert np.corrcoef(ours[1:].T, ours[:-1].T) == pytest.approx(wanted, abs=0.1)


def test_a_series_may_start_in_any_month(fit):
    means = fit.sample(pd.Period("2031-02"), 12, 1500).mean(0)
    assert means == pytest.approx(np.roll(PLAIN.by_year().mean(0), -4, 0), rel=0.15)


@pytest.mark.parametrize("past", [None, PLAIN], ids=["free", "conditioned"])
def test_the_seed_fixes_each_series_however_the_work_is_divided(fit, past):
    def sample(series, seed):
        return fit.sample(PLAIN.issue, 30, series, seed=seed, past=past)

    whole = sample(700, 4)
    assert np.array_equal(whole, sample(700, 4))
    np.testing.assert_allclose(whole[650:], sample(range(650, 700), 4), rtol=1e-9, atol=1e-9)
    assert len(np.unique(np.concatenate([whole, sample(700, 5)]).sum((1, 2)))) == 1400


def test_a_fit_is_repeatable_and_survives_json(generator, fit):
    stored = fit.model_dump_json()
    assert generator.fit(PLAIN).model_dump_json() == stored
    again = generator.model_validate_json(stored)
    np.testing.assert_allclose(again.sample(PLAIN.issue, 24, 3, past=PLAIN), fit.sample(PLAIN.issue, 24, 3, past=PLAIN))


def test_a_dry_present_gives_a_dry_start_that_fades(fit):
    dry, wet = (fit.sample(PLAIN.issue, 180, 100, past=ending_in(factor)).mean((0, 2)) for factor in (0.4, 2))
    assert dry[0] < 0.6 * wet[0]
    assert dry[-12:].sum() == pytest.approx(wet[-12:].sum(), rel=0.1)


def test_a_site_that_ends_early_is_guided_by_the_others(fit):
    def first_month(factor):
        past = ending_in(factor)
        past.flows_hm3[-6:, 0] = np.nan
        return fit.sample(PLAIN.issue, 1, 200, past=past)[:, 0, 0].mean()

    assert first_month(0.4) < 0.75 * first_month(2)


def test_nothing_from_the_start_on_is_read(fit):
    start, earlier = PLAIN.issue - 17, replace(PLAIN, flows_hm3=PLAIN.flows_hm3[:-17])
    assert np.array_equal(fit.sample(start, 24, 5, past=PLAIN), fit.sample(start, 24, 5, past=earlier))


def test_gaps_negatives_unequal_lengths_and_twins(generator):
    fit = generator.fit(AWKWARD)
    for past in (None, AWKWARD):
        made = fit.sample(AWKWARD.issue, 360, 30, past=past)
        assert np.isfinite(made).all() and made.min() == 0
        assert made.mean((0, 1)) == pytest.approx(np.nanmean(AWKWARD.by_year(), 0).mean(0), rel=0.25)
        site = dict(zip(AWKWARD.sites, made.reshape(-1, made.shape[-1]).T, strict=True))
        assert np.corrcoef([site["plain"], site["twin"], site["near_twin"]]).min() > 0.99
        assert site["steady"] == pytest.approx(2.5) and site["dry"] == pytest.approx(0, abs=1e-12)
        assert site["intermittent"][10::12] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("sites", "years"), [(1, 5), (1, 60), (100, 8)])
def test_from_one_site_to_a_hundred(generator, sites, years):
    table = system_table(sites, years, start="1950-03")
    table.iloc[-2:, 1::2] = np.nan
    made = generate(table, series=20, years=10, model=generator.name, conditioned=True)
    assert list(made.columns) == ["series", "date", *table.columns] and len(made) == 20 * 120
    assert made["date"].iloc[0] == table.index[-1] + 1
    assert (made[table.columns].mean(skipna=False) / table.mean()).between(0.6, 1.6).all()


def test_refusals(fit):
    with pytest.raises(CaudalError, match="at least one series"):
        fit.sample(PLAIN.issue, 12, 0)
    with pytest.raises(CaudalError, match="fitted to other sites: site0, site1, site2"):
        fit.sample(PLAIN.issue, 12, 1, past=AWKWARD)
    with pytest.raises(CaudalError, match='no generator "best"; choose one of multiscale, ar2, neural'):
        generate(system_table(), series=1, years=1, model="best")
    with pytest.raises(CaudalError, match="1 to 8029 years, not 9000"):
        generate(system_table(), series=1, years=9000)
