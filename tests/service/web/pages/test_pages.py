import datetime as dt
import re
from urllib.parse import urljoin
from xml.etree import ElementTree

import numpy as np
import pytest
from sqlalchemy import select, update

from db.alerts import OPEN
from db.database import now
from db.retention import prune_some
from db.tables import AlertRow, AssessmentRow, ForecastRow, JobRow
from service.views.forecasts import stored_forecast
from service.views.movement import year_totals
from service.views.what_if import what_if_risk
from tests.harness.basins import THIS_MONTH
from tests.harness.inline import QUICK, basin_toml, configure, drain
from tests.rivers import monthly_table
from tests.service.live_web import TOKEN, counted_queries
from tests.service.valley import HOSTILE_NAME, copy_basin, observed_months
from tests.service.web.pages.reading import Reading, read

PAGES = ["/", "/basins/dam", "/basins/dry", "/basins/lost", "/alerts", "/operations"]


def listed(page):
    return [link.removeprefix("./basins/") for link in page.values("a", "href") if link.startswith("./basins/")]


def numbers(cells):
    return [float(cell.replace(",", "")) for cell in cells if cell]


def change(database, statement):
    with database.write() as session:
        session.execute(statement)


@pytest.mark.parametrize("language", ["en", "es"])
def test_every_page_is_in_its_language_and_holds_no_inline_script_or_style(web, language):
    for path in PAGES:
        response = web.get(path, lang=language)
        page = Reading(response.text)
        assert (response.status_code, page.values("html", "lang")) == (200, [language])
        assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "unsafe" not in response.headers["Content-Security-Policy"]
        assert not [tag for tag, attributes in page.tags if tag == "style" or "style" in attributes]
        assert all("static/" in attributes.get("src", "") for tag, attributes in page.tags if tag == "script")
        assert not re.search(r"\bnan\b|\{\w+\}|&[a-z]+;", page.text)
        assert (HOSTILE_NAME in page.text) == (path not in ("/basins/dam", "/basins/lost"))


def test_the_language_comes_from_the_link_then_the_cookie_then_the_browser(web):
    def language(headers, **query):
        return web.get("/", headers, **query).headers["Content-Language"]

    assert language({"Accept-Language": "ca-ES,es-ES;q=0.9,en;q=0.8"}) == "es"
    assert language({"Accept-Language": "es", "Cookie": "caudal_language=en"}) == "en"
    assert language({"Cookie": "caudal_language=en"}, lang="es") == "es"
    assert language({"Accept-Language": "fr"}, lang="xx") == "en"


def test_the_overview_puts_trouble_first_and_can_be_narrowed(web):
    assert listed(read(web, "/"))[0] == "dry"
    assert listed(read(web, "/", order="name")) == ["dry", "lost", "dam"]
    assert listed(read(web, "/", q="AGUEDA")) == ["lost"]
    assert listed(read(web, "/", show="problems")) == ["dry", "lost"]
    assert "No basin matches" in read(web, "/", q='"><script>').text
    assert len(listed(read(web, "/", page="-3", show="?", order="?"))) == 3


def test_many_basins_are_paged_and_cost_no_more_queries(web, stored):
    def queries():
        with counted_queries(stored) as statements:
            for path in ("/", "/alerts", "/operations"):
                read(web, path)
        return len(statements)

    few = queries()
    copy_basin(stored, "dry", 117)
    assert queries() == few
    pages = [listed(read(web, "/", page=number)) for number in (1, 2, 3)]
    assert [len(page) for page in pages] == [50, 50, 20]
    assert len({basin for page in pages for basin in page}) == 120
    assert "?q=copy&page=2" in read(web, "/", q="copy").values("a", "href")
    assert "?page=3" in read(web, "/", page=99).values("a", "href")


def test_the_year_table_agrees_with_the_file_and_the_traces(web, stored):
    with stored.read() as session:
        traces = stored_forecast(session, "dam")[1].traces_hm3
    observed, page = observed_months()["1995-10":], read(web, "/basins/dam")

    def row(month):
        [cells] = [cells for cells in page.rows_of(month) if len(cells) == 8]
        return numbers(cells)

    def summary(values):
        return [values.mean(), *np.percentile(values, [10, 90])]

    assert row("May 1996") == pytest.approx([observed.iloc[-1], observed.sum()], rel=0.006)
    expected = summary(traces[:, 3]) + summary(observed.sum() + traces[:, :4].sum(1))
    assert row("Sep 1996") == pytest.approx(expected, rel=0.006)
    said = re.search(r"Inflow from June to August 1996 .*? about ([\d.]+) hm³", page.text)
    assert float(said[1]) == pytest.approx(np.median(traces[:, :3].sum(1)), rel=0.006)
    assert f"unos {said[1].replace('.', ',')} hm³" in read(web, "/basins/dam", lang="es").text


def test_past_skill_weights_and_similar_years_are_shown(web, stored):
    details = {
        "skill": [{"months": 3, "skill": 0.27, "label": "fair", "cases": 41}],
        "skill_by_season": {"months": [1, 12], "rows": [[month / 100, None] for month in range(-1, 11)]},
        "members": [{"model": "knn", "weight": 0.7, "weights": [lead / 20 for lead in range(1, 13)]}],
        "similar_years": [{"year": "1988/89", "inflow_hm3": 12.5}],
    }
    change(stored, update(ForecastRow).values(details=details))
    page = read(web, "/basins/dam")
    assert ["Fair", "27%", "41"] in page.rows_of("3 months")
    assert ["−1%", *(f"{skill}%" for skill in range(11))] in page.rows_of("1 month")
    assert page.rows_of("knn") == [["70%", "5%", "15%", "30%", "60%"]]
    assert page.rows_of("1988/89") == [["12.5 hm³"]]


def test_gaps_and_flags_are_listed(web):
    text = read(web, "/basins/dry").text
    assert f"{(THIS_MONTH - 123).strftime('%b %Y')} (2 months)" in text
    assert "Negative: below zero, down to -2" in text
    assert "Negativo: bajo cero, hasta -2" in read(web, "/basins/dry", lang="es").text


def test_every_chart_and_download_of_a_basin_is_there(web):
    page = read(web, "/basins/dam", lang="es")
    charts = [urljoin("/basins/dam", source) for source in page.values("img", "src") if "/charts/" in source]
    names = [re.search(r"(\w+)\.svg", source)[1] for source in charts]
    assert names == ["fan", "storage", "movement", "year", "recession", "scenarios", "validation"]
    for source in charts:
        response = web.get(source)
        assert response.headers["Content-Type"] == "image/svg+xml"
        labels = [text.text for text in ElementTree.fromstring(response.content).findall(".//{*}text")]
        assert len(labels) > 8
        assert not [label for label in labels if re.fullmatch(r"\d+\.\d\d?", label or "")]
    downloads = [urljoin("/basins/dam", link) for link in page.values("a", "href") if "/export" in link]
    assert [web.get(link).status_code for link in downloads] == [200] * 15


def test_a_chart_is_drawn_again_only_when_its_basin_changes(web, stored):
    def fetch(**headers):
        with counted_queries(stored) as statements:
            response = web.get("/basins/dry/charts/year.svg", headers)
        return response, len(statements)

    (first, drawing), (second, remembering) = fetch(), fetch()
    assert first.content == second.content
    assert remembering < drawing
    known = {"If-None-Match": first.headers["ETag"]}
    assert fetch(**known)[0].status_code == 304
    change(stored, update(AssessmentRow).values(assessed_at=now()))
    assert fetch(**known)[1] == drawing


def test_a_what_if_demand_is_set_beside_the_plan(web, stored):
    page = read(web, "/basins/dam", extra="2.5")
    assert page.rows_of("Total demand")[0] == ["8.00 hm³", "18.0 hm³"]
    [[_, closing]] = page.rows_of("Final storage")
    assert float(closing.split()[0]) == pytest.approx(what_if_risk(stored, "dam", 2.5).storage_p50_hm3[3], rel=0.006)
    [chart] = [source for source in page.values("img", "src") if "storage" in source]
    assert "As planned" in web.get(urljoin("/basins/dam", chart)).text
    for bad in ("much", "-1", "nan", "1e9"):
        assert "the extra demand must be" in read(web, "/basins/dam", 400, extra=bad).text


def test_a_basin_with_no_forecast_says_why(web, stored, tmp_path):
    assert "lost.csv" in read(web, "/basins/lost").text
    assert "lost.csv" in read(web, "/operations").text
    assert web.get("/basins/lost/charts/fan.svg").status_code == 404
    configure(stored, tmp_path, basin_toml("new", QUICK))
    assert "as soon as the basin's sources have been read" in read(web, "/basins/new").text


def test_a_failing_basin_keeps_its_forecast_under_a_notice(web, stored):
    change(stored, update(JobRow).filter_by(kind="forecast", subject="dam").values(error="it <broke>"))
    text = read(web, "/basins/dam").text
    assert re.search("this is an earlier forecast. it <broke> .*Inflow from June", text)
    assert "Update failing" in read(web, "/").text


def test_the_page_outlives_the_traces(web, stored):
    with stored.write() as session:
        before = year_totals(session, "dam")
        assert prune_some(session, now() + dt.timedelta(days=1)) == 2
        assert year_totals(session, "dam") == before
    assert [total.issue for total in before] == ["1996-04", "1996-05", "1996-06"]
    assert before[0].observed_hm3 == pytest.approx(observed_months()["1995-10":"1996-03"].sum())
    change(stored, update(ForecastRow).values(traces=None))
    page = read(web, "/basins/dam")
    assert "Inflow from June to August 1996" in page.text
    assert not [link for link in page.values("a", "href") if "what=traces" in link]


def test_a_river_that_never_flows_has_a_whole_page(web, stored, tmp_path):
    (monthly_table(12)[["inflow_hm3"]] * 0).to_csv(tmp_path / "wadi.csv")
    configure(stored, tmp_path, basin_toml("wadi", QUICK))
    drain(stored, tmp_path, skip=())
    text = read(web, "/basins/wadi").text
    assert "about 0 hm³. There are at least 8 chances in 10 that it is 0 hm³." in text
    assert "How well each generator matches the record" in text


def test_what_does_not_exist_gets_a_page(web):
    assert re.search("la cuenca .<b>.", read(web, "/basins/<b>", 404, lang="es").text)
    assert read(web, "/basins/dam/charts/pie.svg", 404).values("link", "href")[0].startswith("../../../static/")


def test_acknowledging_needs_the_token_and_is_all_or_nothing(web, stored):
    with stored.read() as session:
        alert = session.scalar(select(AlertRow.id).where(OPEN, AlertRow.basin_id == "dry"))

    def post(**form):
        response = web.request("POST", "/alerts", data={"alert": alert, "by": "<b>Inés", "token": TOKEN} | form)
        assert TOKEN not in response.text + response.url
        with stored.read() as session:
            return response.status_code, session.get(AlertRow, alert).acknowledged_by

    assert post(token="wrong") == post(token="") == (403, None)
    assert post(alert="x") == (400, None)
    assert post(alert=[alert, 999]) == (409, None)
    web.on(stored, api_token=None)
    assert post() == (403, None)
    assert "set CAUDAL_API_TOKEN" in read(web, "/alerts").text
    web.on(stored)
    assert post() == (200, "<b>Inés")
    assert "Acknowledged by <b>Inés" in read(web, "/alerts", basin="dry").text
    assert "no alerts here" in read(web, "/alerts", basin="dry", state="open").text


def test_private_reads_close_every_page_and_chart(web, stored):
    web.on(stored, private_reads=True)
    for path in [*PAGES, "/bulletin", "/basins/dam/charts/fan.svg"]:
        assert "Genil" not in read(web, path, 401).text
    assert "Genil" in web.request("GET", "/", auth=("anyone", TOKEN)).text


def test_the_pages_follow_a_basin_from_nothing_to_an_alert_on_both_databases(page_server, desk):
    web = page_server.on(desk.database)
    assert "No basins yet" in read(web, "/").text
    assert "No basins yet" in read(web, "/bulletin").text
    desk.start('system = "upper"')
    desk.append(0.2)
    assert "1 alert" in read(web, "/", system="upper").text
    for path in ("/basins/a", "/alerts"):
        assert "was 0.200 hm³, against a threshold of 1.00 hm³" in read(web, path).text
    assert [row[5] for row in read(web, "/operations").rows if row[0].isdecimal()] == ["In force", "Superseded"]
    assert web.get("/basins/a/charts/fan.svg").ok
    assert "No basin matches" in read(web, "/", system="\0").text
