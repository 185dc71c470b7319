from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

from caudal import make_record
from caudal.errors import CaudalError
from caudal.forecast.result import Forecast
from service.charts import save_forecast_picture
from service.charts.canvas import chart_svg
from service.charts.inflow import BAND_PERCENTILES, fan_plot, monthly_limits, year_plot
from service.charts.scenarios import scenario_plot
from service.views.context import Threshold
from service.wording import Words
from tests.rivers import steady_record

# Its twenty years run from February to January, and bring 1, 2 ... 20 hm³ a month.
RECORD = steady_record(end="2020-01")
FORECAST = Forecast("made up", RECORD.issue, np.tile(np.arange(101.0)[:, None], 12))


def lines(plot):
    return {one.label: one.points()[1].tolist() for one in plot.drawn}


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def threshold(rule, record, months, hm3):
    return Threshold(
        rule=rule, on="forecast", of="total", months=[str(record.issue + n) for n in range(months)], hm3=hm3
    )


def fan(record=RECORD, forecast=FORECAST, language="en", **more):
    return fan_plot(Words(language), record, forecast.monthly(BAND_PERCENTILES), **more)


def test_the_fan_opens_from_the_last_observation():
    drawn = lines(fan())
    assert drawn["Observed"] == [20] * 12
    assert drawn["Normal"] == [10.5] * 24
    assert drawn["Central forecast"] == [20] + [50] * 12


def test_the_year_adds_the_forecast_to_what_was_observed():
    drawn = lines(year_plot(Words(), RECORD, FORECAST.cumulative(BAND_PERCENTILES)))
    assert drawn["Observed"] == [20, 40, 60, 80]
    assert drawn["Central forecast"] == [80 + 50 * months for months in range(9)]


def test_the_readout_gives_each_months_values_and_never_an_observation_as_a_forecast():
    drawn = fan(language="es").for_script(Words("es"))
    assert (drawn["names"][11], drawn["readouts"][11]) == ("enero de 2020", [("Observado", "20,0"), ("Normal", "10,5")])
    assert [value for _, value in drawn["readouts"][12]] == ["10,5", "50,0", "25,0–75,0", "10,0–90,0"]


def test_a_past_year_is_laid_over_the_same_months_of_this_one():
    plot = fan(compared=2003)
    laid = {name: dict(row).get("2003/04") for name, row in zip(plot.axis.names, plot.readouts(Words()), strict=True)}
    assert [laid[name] for name in ("September 2019", "January 2020", "February 2020", "October 2020")] == [
        None,
        "4.00",
        "5.00",
        None,
    ]
    assert (
        lines(year_plot(Words(), RECORD, FORECAST.cumulative(BAND_PERCENTILES), 2003))["2003/04"][-1] == 4 * 4 + 8 * 5
    )


def test_a_year_with_a_gap_is_given_no_forecast_total():
    table = RECORD.monthly()
    table.iloc[-2] = np.nan
    drawn = lines(year_plot(Words(), make_record(table), FORECAST.cumulative(BAND_PERCENTILES)))
    assert "Central forecast" not in drawn


def test_scenarios_continue_the_running_total():
    drawn = lines(scenario_plot(Words(), RECORD, RECORD.issue, np.full((5, 24), 2.0)))
    assert drawn["Middle scenario"] == [240 - 18 * months for months in range(13)] + [24] * 12


def test_a_limit_on_a_total_is_shared_as_the_normal_inflow_is():
    months = pd.period_range("2000-01", periods=120, freq="M")
    record = make_record(pd.DataFrame({"inflow_hm3": months.month.astype(float)}, months))
    assert monthly_limits(threshold("quarter", record, 3, [12]), record) == pytest.approx([2, 4, 6])
    assert monthly_limits(threshold("monthly", record, 2, [5, 7]), record).tolist() == [5, 7]


@pytest.mark.parametrize("name", ["<script>&</script>", r"$\frac{a$", "_河\x0b"])
def test_a_name_stays_text(name):
    svg = chart_svg(fan(thresholds=[threshold(name, RECORD, 1, [3])]), "narrow", Words())
    assert f"Limit: {name}".replace("\x0b", " ") in texts(svg)
    assert b"<script" not in svg


def test_threads_draw_the_same_chart_and_leave_matplotlib_as_it_was():
    before, small = dict(matplotlib.rcParams), Forecast("made up", RECORD.issue, FORECAST.traces_hm3 / 100)
    drawing = fan(make_record(RECORD.monthly() / 100), small, "es")
    with ThreadPoolExecutor(3) as pool:
        [svg] = set(pool.map(lambda _: chart_svg(drawing, "medium", Words("es")), range(3)))
    assert {"0,2", "Observado", "ene"} <= set(texts(svg))
    assert dict(matplotlib.rcParams) == before


def test_a_short_record_of_a_dry_river_can_be_drawn(tmp_path):
    record = make_record(steady_record(years=3).monthly() * 0)
    save_forecast_picture(record, Forecast("climatology", record.issue, np.zeros((10, 12))), tmp_path / "dry.svg")
    found = texts((tmp_path / "dry.svg").read_bytes())
    assert "Inflow forecast from October 2020 (climatology)" in found
    assert "Normal" not in found


def test_the_name_of_the_file_chooses_the_kind_of_picture(tmp_path):
    save_forecast_picture(RECORD, FORECAST, tmp_path / "a.PNG")
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "message"), [("a.txt", "end its name in .png"), ("nowhere/a.svg", "cannot write")])
def test_a_picture_that_cannot_be_written_says_why(tmp_path, name, message):
    with pytest.raises(CaudalError, match=message):
        save_forecast_picture(RECORD, FORECAST, tmp_path / name)
