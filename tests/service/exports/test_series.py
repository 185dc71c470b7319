import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError
from service.exports.series import write_series

START = pd.Period("1899-12")


def test_volumes_are_written_as_python_would_write_them(tmp_path):
    edges = [0, 4e-7, 1e-6, 0.9999996, 1, 999.9999994, 999.9999999, 1000, 1001.000001, 1e6, 1_000_020.5, 12e9]
    flows = np.append(edges, 10 ** np.random.default_rng(0).uniform(-7, 7, 20_000 - len(edges))).reshape(10, 1000, 2)
    write_series(tmp_path / "out.csv", [flows[:9], flows[9:]], ["a", "b"], START)
    dates = pd.period_range(START, periods=1000).astype(str)
    rows = [
        f"{number},{date},{a:.6f},{b:.6f}"
        for number, series in enumerate(flows, 1)
        for date, (a, b) in zip(dates, series, strict=True)
    ]
    assert (tmp_path / "out.csv").read_text().splitlines() == ["series,date,a,b", *rows]


def test_names_stay_text(tmp_path):
    write_series(tmp_path / "out.csv", [np.ones((1, 1, 3))], ['Riaño, "new"', "=1+1", "100%"], START)
    assert list(pd.read_csv(tmp_path / "out.csv").columns[2:]) == ['Riaño, "new"', "'=1+1", "100%"]


def test_an_interrupted_run_leaves_the_earlier_file_and_nothing_else(tmp_path):
    def pieces():
        yield np.ones((1, 12, 1))
        raise KeyboardInterrupt

    (out := tmp_path / "out.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write_series(out, pieces(), ["a"], START)
    assert out.read_text() == "earlier" and list(tmp_path.iterdir()) == [out]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(CaudalError, match=r"out\.csv: cannot write the series \(No such file"):
        write_series(tmp_path / "absent" / "out.csv", [], ["a"], START)
