import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError
from caudal.synthetic import SystemRecord
from tests.systems import system_table

TABLE = system_table(2, 8)


def test_rows_may_be_unsorted_absent_or_negative():
    table = TABLE.copy()
    table.iloc[5, 0] = -3
    system = SystemRecord.from_table(table.drop(table.index[20]).iloc[::-1].to_timestamp().reset_index())
    assert system.start == TABLE.index[0] and system.issue == TABLE.index[-1] + 1
    assert system.flows_hm3[5, 0] == 0 and np.isnan(system.flows_hm3[20]).all()
    assert np.array_equal(system.flows_hm3[21:], TABLE.iloc[21:])


def test_years_open_in_the_month_given():
    years = SystemRecord.from_table(TABLE, year_start=7).by_year()
    assert years.shape == (9, 12, 2) and np.isnan(years[0, :3]).all()
    assert np.array_equal(years[1, 0], TABLE.loc["1971-07"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.iloc[:50], 'site "site0" needs each calendar month observed in 5 years, and one has only 4'),
        (TABLE.iloc[:0], "no inflows"),
        (TABLE.assign(site1="high"), "must hold numbers"),
        (TABLE.rename(columns={"site1": "series"}), "a name of its own"),
        (pd.concat([TABLE, TABLE.iloc[:1]]), "1970-10 has 2 rows"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(CaudalError, match=message):
        SystemRecord.from_table(table)
