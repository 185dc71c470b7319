import numpy as np
import pandas as pd
import pytest

from caudal import make_record
from caudal.errors import CaudalError
from ingest import read_record, read_sites
from ingest.limits import TABLE_BYTES
from tests.shared_data import SHARED, needs_shared


@pytest.fixture
def file(tmp_path):
    def saved(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return saved


def test_days_become_a_month_only_when_it_is_complete(file):
    days = pd.date_range("2020-01-01", "2020-03-15").drop(pd.Timestamp("2020-01-20"))
    record = read_record(file("date,inflow_m3s\n" + "".join(f"{day.date()},1\n" for day in days)), latitude=37)
    np.testing.assert_allclose(record.by_month["inflow_hm3"], [np.nan, 29 * 0.0864, np.nan])
    assert (str(record.issue), record.latitude) == ("2020-03", 37)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("date,precip_mm\n2020-01,1\n", {}, "has precip_mm but no column of inflow"),
        ("date,inflow_hm3\n2020-01,\n", {}, "no whole day or month of inflow"),
        ("", {"decimals": ","}, '"decimals" is not a reading setting; these are encoding, '),
        ("", {"unit": "buckets"}, 'setting unit: "buckets" is not a known unit'),
        ("", {"timezone": "Madrid"}, "not a time zone"),
        ("date,inflow_hm3\n2020-01,1\n", {"columns": {"Q": "ignore"}}, 'there is no column "Q"'),
    ],
)
def test_what_cannot_be_a_record_says_why(file, text, settings, message):
    with pytest.raises(CaudalError, match=message):
        read_record(file(text), **settings)


def test_too_large_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as sparse:
        sparse.truncate(100 * TABLE_BYTES)
    with pytest.raises(CaudalError, match=r"big\.csv is over the limit of 100 MB"):
        read_record(tmp_path / "big.csv")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("date,porma,Riaño,Total", {"porma": 1, "Riaño": 2}),
        ("date,a,p,t", {"a": 1, "p": 2, "t": 3}),
        ("date,a (m3/s),b (hm3),precip_mm", {"a (m3/s)": 2.6784, "b (hm3)": 2}),
        ("date,porma,precip_mm,temp_c", {"porma": 1}),
        ("date,inflow_m3s,level,precip_mm", {"inflow_hm3": 2.6784}),
    ],
)
def test_sites(file, header, expected):
    table = read_sites(file(f"{header}\n2020-01,1,2,3\n2020-03,1,2,3\n"))
    assert table.iloc[0].to_dict() == pytest.approx(expected)
    assert table.loc["2020-02"].isna().all()


def test_a_site_whose_name_reads_as_something_else_is_not_dropped(file):
    path = file("date,Porma,Riaño,Fuente Alta\n2020-01,1,2,3\n")
    with pytest.raises(CaudalError, match='"Fuente Alta" may be a site or something else'):
        read_sites(path)
    assert list(read_sites(path, columns={"Fuente Alta": "inflow"})) == ["Porma", "Riaño", "Fuente Alta"]


@pytest.mark.parametrize("text", ["date,a,b\n2020-01-01,1,2\n2020-01-02,1,2\n", "date,aportación,nivel\n2020-01,1,2\n"])
def test_only_the_bare_names_of_monthly_sites_go_without_a_unit(file, text):
    with pytest.raises(CaudalError, match="names no unit"):
        read_sites(file(text))


@needs_shared
@pytest.mark.parametrize("name", ["daily/gb_39019", "daily/us_11224500", "spain_monthly/villameca"])
def test_reference_records_read_as_pandas_reads_them(name):
    path = SHARED / f"data/{name}.csv"
    record, plain = read_record(path), make_record(pd.read_csv(path))
    pd.testing.assert_frame_equal(record.monthly(), plain.monthly())
    pd.testing.assert_frame_equal(record.daily(), plain.daily())


@needs_shared
@pytest.mark.parametrize("name", ["california", "colorado", "delaware", "duero"])
def test_reference_systems_read_as_pandas_reads_them(name):
    table, plain = read_sites(path := SHARED / f"data/multisite/{name}.csv"), pd.read_csv(path, index_col="date")
    pd.testing.assert_frame_equal(table.set_axis(table.index.astype(str)), plain)
