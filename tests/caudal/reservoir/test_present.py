import datetime as dt

import numpy as np
import pandas as pd
import pytest

from caudal import Forecast, NotEnoughData, make_record
from caudal.reservoir.present import present_state
from tests.caudal.reservoir.networks import APRIL, demand, network
from tests.caudal.reservoir.test_systems import CASCADE, PAIR

TOWN = {"demand": [demand("town", "lower", 6)]}


def basin(until, storage=40.0, freq="M"):
    """3 hm³ a month, or a tenth a day, observed up to then and forecast after."""
    index = pd.period_range("2012-01", until, freq=freq)
    record = make_record(pd.DataFrame({"inflow_hm3": 3 if freq == "M" else 0.1, "storage_hm3": storage}, index))
    return record, Forecast("steady", record.issue, np.full((10, 12), 3.0))


def present(system, tables, **basins):
    records, forecasts = ({name: pair[at] for name, pair in basins.items()} for at in (0, 1))
    return present_state(network(system, **tables), records, forecasts)


def test_a_lagging_basin_is_named_and_its_storage_carried_forward_with_the_system():
    found = present(TOWN, CASCADE, upper=basin("2024-03", 50), lower=basin("2024-01"))
    risk = found.risk()
    assert (risk.start, risk.reservoirs["upper"].initial_storage_hm3) == ("2024-04", 50)
    assert risk.reservoirs["lower"].initial_storage_hm3 == 40 + 2 * (3 - 6)
    assert risk.reservoirs["lower"].opening.known_how == "estimated"
    assert "The data of lower end before" in risk.notes[0] and risk.notes[1].startswith("lower: Its present storage")


def test_storages_of_different_days_are_read_on_the_last_day_that_all_have():
    found = present(TOWN, CASCADE, upper=basin("2024-04-20", freq="D"), lower=basin("2024-04-10", freq="D"))
    assert found.risk().as_of == dt.date(2024, 4, 10) and "10 April 2024" in found.notes[0]
    assert found.case.inflows_hm3[0, 0] == pytest.approx([2, 2]) and found.case.wanted_hm3[0] == pytest.approx(4)


def test_a_reservoir_with_no_storage_stops_its_system_unless_it_shares_nothing():
    with pytest.raises(NotEnoughData, match="lower: the storage at the end of 2024-03 is not known"):
        present(TOWN, CASCADE, upper=basin("2024-03"), lower=basin("2024-03", np.nan))
    with pytest.raises(NotEnoughData, match="lower: it has no forecast yet"):
        present(TOWN, CASCADE, upper=basin("2024-03"))
    apart = present({}, PAIR, a=basin("2024-03"), b=basin("2024-03", np.nan))
    assert apart.case.network.basins == ("a",) and apart.notes[0].startswith("Left out, b: the storage")


def test_a_yearly_limit_counts_what_the_transfer_could_have_sent_since_the_year_began():
    rule = {"from": "a", "most_hm3": 9, "most_yearly_hm3": 30, "level": [{"below_hm3": 45, "most_hm3": 4}]}
    found = present({"transfer": [rule]}, PAIR, a=basin("2024-03"), b=basin("2024-03"))
    assert found.case.start == APRIL and "taken to have sent 24.0 hm³" in found.notes[0]
    assert found.risk().transfers[0].p50_hm3 == 6
