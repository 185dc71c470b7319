"""What a basin's page, and the API behind it, say of the data that a forecast rests on, and of its past."""

import io
import json
import re
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import update

from db import schema
from db.database import Database
from db.tables import AssessmentRow, ForecastRow, RunRow, SourceRow
from tests.harness.desk import Desk
from tests.rivers import daily_table, monthly_table, weather_table
from tests.service.valley import observed_months
from tests.service.web.pages.reading import read


@pytest.fixture
def own(page_server, tmp_path):
    """A desk on SQLite alone, with the pages on it."""
    with closing(Database(f"sqlite:///{tmp_path / 'own.db'}")) as database:
        schema.migrate(database)
        desk = Desk(database, tmp_path)
        desk.web = page_server.on(database)
        yield desk


def change(database, *statements):
    with database.write() as session:
        for statement in statements:
            session.execute(statement)


def traces(web, basin="dam", **query):
    table = pd.read_csv(io.BytesIO(web.get(f"basins/{basin}/export", what="traces", **query).content))
    return table.pivot(index="trace", columns="month", values="inflow_hm3")


@pytest.mark.parametrize(
    ("season", "first", "last"), [("apr-jul", "1996-04", "1996-07"), ("11-2", "1996-11", "1997-02")]
)
def test_any_seasons_total_and_exceedance_agree_with_the_file_and_the_traces(web, season, first, last):
    totals = observed_months()[first:].sum() + traces(web).loc[:, first:last].sum(axis=1)
    total = web.json("basins/dam/forecast", season=season)["season"]
    assert (total["first_month"], total["p50_hm3"]) == (first, pytest.approx(totals.median(), rel=1e-4))
    exceeded = web.json("basins/dam/exceedance", season=season)["totals"][0]["exceeded_hm3"]
    assert exceeded == pytest.approx(
        {str(p): totals.quantile(1 - p / 100) for p in (95, 90, 70, 50, 30, 10, 5)}, rel=1e-4
    )
    page = read(web, "/basins/dam", **{"from": int(first[5:]), "to": int(last[5:])})
    said = re.search(r"a 90% chance of at least ([\d.]+) hm³", page.text)
    assert float(said[1]) == pytest.approx(totals.quantile(0.1), rel=0.006)


def test_a_season_that_cannot_be_given_says_why(web, stored):
    assert "is not a season" in web.get("basins/dam/forecast", season="spring").json()["detail"]
    change(stored, update(ForecastRow).values(traces=None))
    forecast = web.json("basins/dam/forecast", season="11-2")
    assert forecast["season"] is None
    assert "retention" in forecast["season_note"]
    assert [one["months"] for one in web.json("basins/dam/exceedance", season="11-2")["totals"]] == [1, 3, 4, 6, 12]


def test_a_past_issue_opens_as_it_stood_though_its_data_were_revised(own):
    def shown(**query):
        page = read(own.web, "/basins/a", **query)
        fan = own.web.json("/basins/a/charts/fan.json", **query)
        months = [[one for one in row if not one[0].startswith("Limit")] for row in fan["readouts"]]
        return re.search(r"Inflow from .*? Trust", page.text)[0], page.rows_of("Inflow")[:2], months

    own.start()
    then, first = shown(), own.web.json("basins/a/forecast")
    own.river.revise(-1, 14.9)
    own.append(12, 9)
    assert shown(run=first["run_id"]) == then != shown()
    assert "as it stood" in read(own.web, "/basins/a", issue=first["issue"]).text
    assert "as it stood" not in read(own.web, "/basins/a", issue=own.river.issue).text
    assert own.web.json("basins/a/forecast", issue=first["issue"])["issue"] == first["issue"]
    for query in ({"run": 999}, {"run": "x"}, {"issue": "1900-01"}):
        read(own.web, "/basins/a", 404, **query)


@pytest.mark.parametrize("traces_kept", [True, False])
def test_a_run_stored_with_no_headline_still_opens(web, stored, traces_kept):
    def sentence():
        return re.search(r"about [\d.]+ hm³", read(web, "/basins/dam", issue="1996-04").text)[0]

    before = sentence()
    change(stored, update(RunRow).values(headline=None, assessment=None))
    if not traces_kept:
        change(stored, update(ForecastRow).values(traces=None))
    assert sentence() == before


def test_any_past_year_is_laid_over_this_one(web):
    page = read(web, "/basins/dam", year=1983)
    assert [value for value in page.values("option", "value") if len(value) == 4] == list(
        map(str, range(1994, 1979, -1))
    )
    [source] = [source for source in page.values("figure", "data-source") if "year.json" in source]
    total = dict(web.json(source.removeprefix(".."))["readouts"][-1])["1983/84"]
    assert float(total) == pytest.approx(observed_months()["1983-10":"1984-09"].sum(), rel=0.006)


def test_new_days_show_as_so_far_and_say_why_the_forecast_moved(own):
    days = daily_table(11).loc[:, ["inflow_m3s"]]
    days.loc[:"1991-02-28"].to_csv(own.folder / "a.csv")
    own.start('season = "feb-may"')
    assert "not been compared" in read(own.web, "/basins/a").text
    before = own.web.json("basins/a/forecast")
    days.loc[:"1991-03-18"].to_csv(own.folder / "a.csv")
    own.work()
    so_far = days.loc["1991-03-01":"1991-03-18", "inflow_m3s"].sum() * 0.0864
    forecast, text = own.web.json("basins/a/forecast"), read(own.web, "/basins/a").text
    assert (forecast["as_of"], forecast["so_far_hm3"]) == ("1991-03-18", pytest.approx(so_far))
    assert forecast["season"]["observed_hm3"] == pytest.approx(
        so_far + days.loc["1991-02", "inflow_m3s"].sum() * 0.0864
    )
    assert "Data up to 18 March 1991" in text
    assert f"{so_far:#.3g} hm³ has already come in, in the first 18 days of March 1991" in text
    assert "18 Mar 1991" in read(own.web, "/").text
    assert own.web.get("basins/a/export").headers["X-As-Of"] == "1991-03-18"
    moved = own.web.json("basins/a/movement")
    medians = [one["cumulative"][2]["p50_hm3"] for one in (before, forecast)]
    assert [moved["before_hm3"], moved["after_hm3"]] == pytest.approx(medians, rel=1e-3)
    assert moved["parts"] == [{"cause": "flow", "hm3": pytest.approx(medians[1] - medians[0], abs=0.01)}]
    assert moved["sentence"] in text
    assert "<span" not in text
    days.loc[:"1991-03-19"].to_csv(own.folder / "a.csv")
    own.work()
    replaced = read(own.web, "/basins/a", run=forecast["run_id"]).text
    assert "in the first 18 days" in replaced
    assert "A later update replaced it" in replaced
    assert "No weather forecast is used" in text
    assert "No weather forecast is used" not in replaced


def test_a_doubtful_value_is_in_the_headline_the_overview_the_api_and_the_exports(own):
    own.start("latitude = 40", "longitude = -4")
    assert own.web.json("basins/a/forecast")["suspect"] == []
    own.append(900)
    [doubtful] = own.web.json("basins/a/forecast")["suspect"]
    assert f"This forecast rests on a doubtful value. {doubtful['message']}" in read(own.web, "/basins/a").text
    overview = read(own.web, "/")
    assert "Rests on a doubtful value" in overview.text
    assert '"look": "unknown"' in overview.values("div", "data-map")[0]
    workbook = own.web.get("basins/a/export", format="xlsx")
    assert workbook.headers["X-Suspect-Values"] == "1"
    assert doubtful["message"] in pd.read_excel(io.BytesIO(workbook.content), "about", engine="openpyxl").to_numpy()
    assert 'flag="3"' in own.web.get("basins/a/export", format="fews").text


def test_held_files_stopped_variables_and_credits_are_announced(own):
    table = own.river.flows.to_frame().assign(precip_mm=50.0, swe_mm=np.arange(144.0))
    table.iloc[-14:, 1] = np.nan
    table.to_csv(own.river.path)
    own.start()
    (table * [3, 1, 1]).to_csv(own.river.path)
    own.work()
    change(own.database, update(SourceRow).values(kind="open_meteo"))
    page = read(own.web, "/basins/a")
    assert "New data are held back" in page.text
    assert f"Rain: no new value since {table.index[-15].end_time:%-d %B %Y}" in page.text
    assert page.rows_of("Snow water")[0][1:3] == ["143 mm", "71.0"]
    assert "The forecast does not use the snow water." in page.text
    assert [link for link in page.values("a", "href") if "open-meteo.com" in link]
    assert own.web.json("basins")[0]["held_files"] == 1


def test_estimated_values_are_marked(own):
    hours = pd.Series(2.0, pd.date_range("2020-01-01", "2020-03-01", freq="h", inclusive="left", name="date"))
    hours.drop(pd.Timestamp("2020-02-10 05:00")).rename("inflow_m3s").to_csv(own.river.path)
    own.start()
    assert [one["estimated"] for one in own.web.json("basins/a/observations")] == [False, True]
    assert [one["date"] for one in own.web.json("basins/a/observations", step="day") if one["estimated"]] == [
        "2020-02-10"
    ]
    assert "Inflow: 1 month partly estimated" in read(own.web, "/basins/a").text


@pytest.mark.parametrize(("model", "used"), [("climatology", False), ("baseflow", True)])
def test_the_page_says_whether_a_rain_outlook_was_used(own, model, used):
    daily_table(12).to_csv(own.river.path)
    own.start(f'models = ["{model}"]', 'outlook = { issue = "1992-10", rain = "dry" }')
    assert own.web.json("basins/a/conditions")["outlook"]["rain_used"] == used
    said = "The forecast uses it." if used else "The forecast issued does not use it."
    assert f"is “dry”. {said}" in read(own.web, "/basins/a").text


def test_the_page_says_which_weather_forecast_was_used(own):
    days = daily_table(9)
    days.loc[:"1989-02-28"].to_csv(own.river.path)
    own.start('models = ["blend"]')
    rows = json.loads(
        weather_table(days, ["1989-03-01"]).astype({"issued": str, "date": str}).to_json(orient="records")
    )
    assert own.web.write("POST", "basins/a/weather", rows).ok
    assert "The latest weather forecast, of 1 March 1989, is not used." in read(own.web, "/basins/a").text
    own.work()
    assert "uses the weather forecast of 1 March 1989. Its weight is a cautious" in read(own.web, "/basins/a").text


def test_the_skill_of_updates_is_shown_apart(web, stored):
    scored = {"months": 1, "cases": 17, "skill": 0.42, "coverage": 0.76}
    [live, *_] = web.json("basins/dam/skill")["live"]
    change(stored, update(AssessmentRow).values(update_skill=[live | scored]))
    assert web.json("basins/dam/skill")["live"][0] == live
    assert (
        "within the month Total over Skill Inside the range Cases 1 month 42% 76% 17" in read(web, "/basins/dam").text
    )


def test_the_papers_extras_are_shown(own):
    monthly_table(25).iloc[:-6].to_csv(own.river.path)
    own.start('models = ["gamma", "cokriging"]')
    gamma, kriged = (own.web.json("basins/a/forecast", model=model)["details"] for model in ("gamma", "cokriging"))
    page = read(own.web, "/basins/a")
    assert f"(used) {gamma['regression']['r2']:.2f}" in page.text
    assert "Given this year so far" in page.values("figure", "data-plot")[0]
    assert f"{kriged['rain_total']['p50_mm']:,.0f}" in [row[0] for row in page.rows_of("Apr 2005–Mar 2006")]
    assert [row[0].split()[0] for row in page.rows_of("Rain, mm")] == ["All", "Dry", "Wet"]
