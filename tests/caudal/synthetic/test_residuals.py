import numpy as np
import pytest
from scipy import signal, stats

from caudal.synthetic import Validation, validate_generators
from caudal.synthetic.residuals import check_residuals
from tests.systems import records_of, system_table

NOISE = np.random.default_rng(2).standard_normal(600)


@pytest.mark.parametrize(
    ("residuals", "failed"),
    [
        (NOISE, []),
        (NOISE + 0.3, ["zero_mean"]),
        (NOISE**2 - 1, ["normal"]),
        (signal.lfilter([1, -0.4], [1], NOISE), ["independent"]),
    ],
)
def test_each_check_fails_on_its_own_fault(residuals, failed):
    checks = check_residuals(residuals)
    assert [name for name in ("zero_mean", "normal", "independent") if not getattr(checks, name)] == failed
    assert checks.skew == pytest.approx(stats.skew(residuals))
    assert checks.lag1 == pytest.approx(np.corrcoef(residuals[1:], residuals[:-1])[0, 1], abs=0.005)


def test_the_residuals_of_an_autoregression_are_its_innovations():
    table = system_table(2, slow=0).assign(dry=0.0)
    table.iloc[100:110, 0] = np.nan
    validation = validate_generators(records_of(table), models=["ar2"], series=2)
    checks = validation.residuals["ar2"]
    assert {site: one.months for site, one in checks.items()} == {"site0": 466, "site1": 478}
    assert all(one.independent and one.deviation == pytest.approx(0.8, abs=0.05) for one in checks.values())
    assert Validation.model_validate(validation.model_dump(exclude={"residuals"})).residuals == {}
