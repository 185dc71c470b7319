import datetime as dt

import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.reservoir import Reservoir, assess_risk, present_storage, with_latest_storage
from tests.caudal.reservoir.networks import APRIL

DAM = Reservoir(capacity_hm3=95, demand=[{"name": "town", "monthly_hm3": 30}])


def months(*storages, **columns):
    """Up to March 2024, with 10 hm³ of inflow in each."""
    index = pd.period_range(end="2024-03", periods=len(storages), freq="M")
    return make_record(pd.DataFrame({"inflow_hm3": 10.0, "storage_hm3": storages, **columns}, index))


def days(flow_until, storage_until):
    """1 hm³ flows in each day, and the storage falls by a tenth from 60 on the last day of March."""
    table = pd.DataFrame({"inflow_hm3": 1.0}, pd.date_range("2024-02-01", "2024-04-30"))
    table["storage_hm3"] = 60 - (table.index - pd.Timestamp("2024-03-31")).days / 10
    return make_record(pd.concat([table.inflow_hm3[:flow_until], table.storage_hm3[:storage_until]], axis=1))


def stated(date=None):
    return Reservoir(capacity_hm3=95, storage_hm3=40, storage_date=date)


def test_an_observed_storage_comes_before_the_stated_one_but_only_for_its_month():
    record = months(4, 5, np.nan)
    observed, fallback = (present_storage(stated(), record, month) for month in (APRIL - 1, APRIL))
    assert (observed.storage_hm3, observed.known_how, observed.note) == (5, "observed", None)
    assert (fallback.storage_hm3, fallback.known_how, fallback.days_gone) == (40, "stated", 0)
    with pytest.raises(NotEnoughData, match="storage at the end of 2024-03 is not known"):
        present_storage(DAM, record, APRIL)


def test_a_stated_storage_serves_near_its_date_and_then_expires():
    record = months(np.nan)
    assert "25 March 2024" in present_storage(stated("2024-03-25"), record, APRIL).note
    for month in (APRIL + 1, APRIL + 3, APRIL - 3):
        with pytest.raises(NotEnoughData, match="stated storage_hm3 is of 31 March 2024, too far"):
            present_storage(stated("2024-03-31"), record, month)


def test_a_storage_stated_in_mid_month_is_later_than_the_months_first():
    opening = present_storage(stated("2024-04-10"), months(50), APRIL)
    assert (opening.storage_hm3, opening.days_gone, opening.month_start_hm3) == (40, 10, 50)
    assert opening.still_to_come(np.array([[30.0, 9]]), APRIL).tolist() == [[20, 9]]


def test_a_storage_over_capacity_never_raises_the_allocation():
    def allocation(record):
        return assess_risk(DAM, np.full((1, 6), 5.0), APRIL, present_storage(DAM, record, APRIL)).allocation.volume_hm3

    assert allocation(months(58, 380)) == pytest.approx(allocation(months(58, 38)))
    assert allocation(months(58, 380, release_hm3=0)) == pytest.approx(allocation(months(58, 58)))
    assert allocation(months(58, 97)) == allocation(months(58, 95))
    opening = present_storage(DAM, months(58, 380), APRIL)
    assert opening.known_how == "estimated" and "380 hm³, is over the capacity and was not used" in opening.note
    with pytest.raises(NotEnoughData, match=r"380 hm³, is over the capacity of 95\.0"):
        present_storage(DAM, months(np.nan, 380), APRIL)


def test_in_mid_month_the_risk_starts_from_the_latest_storage_and_counts_no_water_twice():
    opening = present_storage(DAM, days("2024-04-18", "2024-04-18"), APRIL)
    risk = assess_risk(DAM, np.array([[25.0, 0, 0, 0, 0, 0]]), APRIL, opening)
    assert (risk.as_of, risk.initial_storage_hm3) == (dt.date(2024, 4, 18), 58.2)
    # 7 of the month's 25 are still to come, and 12 of its 30 still to be served.
    assert risk.storage_p50_hm3[0] == pytest.approx(58.2 + 7 - 12)
    assert risk.promises().demand_hm3[0] == pytest.approx(12 + 5 * 30)


def test_storage_and_inflow_may_end_on_different_days():
    trace = np.array([[50.0]])
    assert present_storage(DAM, days("2024-04-18", "2024-04-10"), APRIL).still_to_come(trace, APRIL) == 40
    leading = days("2024-04-10", "2024-04-20")
    opening = present_storage(DAM, with_latest_storage(leading.at_issue(APRIL), leading), APRIL)
    assert (opening.days_gone, opening.still_to_come(trace, APRIL)) == (20, 20)
    assert "28 March" in present_storage(DAM, days("2024-03-31", "2024-03-28"), APRIL).note


def test_a_past_month_sees_no_storage_of_its_own_days():
    record = days("2024-04-30", "2024-04-30")
    assert present_storage(DAM, record, APRIL).storage_hm3 == 60
    assert present_storage(DAM, with_latest_storage(record.at_issue(APRIL, 5), record), APRIL).days_gone == 5
    live = days("2024-04-18", "2024-04-18")
    assert present_storage(DAM, with_latest_storage(live.at_issue(APRIL, 5), live), APRIL).days_gone == 5
