"""A system on its page, in the API, in the metrics and in the bulletin."""

import csv
import io
from contextlib import closing

import pytest

from caudal.basin import Basin
from caudal.reservoir import Network
from caudal.text import LANGUAGES
from db.database import Database
from db.schema import migrate
from service.charts.diagram import HEIGHT, WIDTH, network_diagram
from service.views.systems import system_detail
from service.web.pages import bulletin
from service.wording import Words
from tests.caudal.reservoir.networks import random_case
from tests.harness.inline import configure, drain
from tests.service.cascade import cascade_toml, write_cascade
from tests.service.web.pages.reading import read
from tests.service.web.pages.test_in_a_browser import browser  # noqa: F401


@pytest.fixture(scope="module")
def cascade(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cascade")
    with closing(Database(f"sqlite:///{folder / 'caudal.db'}")) as database:
        migrate(database)
        for storages in ([(70, 90)], [(70, 90), (60, 50)]):
            write_cascade(folder, storages)
            configure(database, folder, cascade_toml(top='authority = "Confederación <i>"\n'))
            drain(database, folder)
        yield database


@pytest.fixture
def web(page_server, cascade):
    return page_server.on(cascade)


def usual(risk):
    return {one["use"]: one["volume_hm3"] for one in risk["promises"] if one["reliability"] == 0.9}


def test_the_api_gives_the_promises_and_a_what_if_that_changes_nothing_stored(web):
    (listed,), detail = web.json("systems"), web.json("systems/carrion")
    assert usual(listed) == usual(detail) == usual(detail["risk"]) and len(detail["promises"]) == 8
    same = web.json("systems/carrion/what-if", change="town=0%")
    assert same["what_if"] == same["plan"] == detail["risk"]
    poorer = web.json("systems/carrion/what-if", storage="lower=20", reserve_hm3=50)
    assert usual(poorer["what_if"])["=farms"] < usual(poorer["plan"])["=farms"] - 30 and poorer["plan"] == same["plan"]
    assert web.get("systems/carrion/what-if", change="mill=1").status_code == 422
    assert web.get("systems/ebro").status_code == 404


def test_a_reservoirs_own_risk_is_its_part_of_the_system(web):
    whole = web.json("systems/carrion")["risk"]
    assert web.json("basins/upper/risk") == whole["reservoirs"]["upper"]
    extra = web.json("basins/upper/risk", extra_demand_hm3=5)
    assert extra["deficits"][-1]["name"] == "extra demand"
    assert sum(extra["storage_p50_hm3"]) < sum(whole["reservoirs"]["upper"]["storage_p50_hm3"])
    assert "../systems/carrion" in read(web, "/basins/upper").values("a", "href")


def test_promises_are_exported_and_published_as_metrics(web):
    promised = usual(web.json("systems/carrion"))["=farms"]
    row = list(csv.DictReader(io.StringIO(web.get("systems/carrion/export").text)))[6]
    assert row["use"] == "'=farms" and float(row["volume_hm3"]) == pytest.approx(promised, abs=1e-3)
    for what, rows in (("storage", 36), ("restrictions", 12), ("deficits", 2)):
        assert web.get("systems/carrion/export", what=what, format="csv-es").text.count("\n") == 1 + rows
    series = 'caudal_system_promise_cubic_meters{reliability="0.9",system="carrion",use="=farms"} '
    assert float(web.get("/metrics").text.partition(series)[2].split()[0]) == pytest.approx(promised * 1e6)


def test_the_page_leads_with_the_promises_and_sets_a_what_if_beside_them(web):
    page = read(web, "/systems/carrion")
    assert page.rows[2] == ["town", "14.0", *["14.0 100%"] * 4] and "Carrión <b>" in page.text
    assert page.values("path", "class").count("flow by-intake") == 3
    changed = read(web, "/systems/carrion", **{"use.town": "-7", "unit.town": "hm3", "reserve": ""})
    assert changed.rows_of("Promise, 90% sure: town") == [["14.0 hm³ of 14.0 hm³", "7.00 hm³ of 7.00 hm³"]]
    assert "entre 0 y la capacidad" in read(web, "/systems/carrion", 400, lang="es", **{"storage.upper": 99}).text


def test_the_bulletin_opens_with_the_decision_and_then_says_what_changed(web):
    text = read(web, "/bulletin").text
    order = ["Confederación <i>", "can be promised until", "Chance of restrictions", "What changed since last month"]
    order += ["Storage went from 160 to 110 hm³.", "The promise to =farms went from", "The next three months, worst"]
    places = [text.index(part) for part in order]
    assert places == sorted(places)


@pytest.mark.parametrize(("count", "uses"), [(1, 6), (2, 3), (3, 4), (14, 2), (60, 1), (4, 12)])
def test_the_bulletins_first_page_prints_on_one_sheet(browser, cascade, monkeypatch, count, uses):  # noqa: F811
    with cascade.read() as session:
        system = system_detail(session, "carrion")
    name = "Comunidad General de Regantes del Bajo Carrión" if count < 4 else "Bajo Carrión"
    promises = [one.model_copy(update={"use": f"{at} {name}"}) for at in range(uses) for one in system.promises[4:]]
    risk = system.risk.model_copy(update={"promised": promises})
    many = [system.model_copy(update={"name": name, "risk": risk, "promises": promises})] * count
    monkeypatch.setattr(bulletin, "system_details", lambda *_: many)
    # The printable part of A4, at 96 pixels an inch.
    with browser.new_page(viewport={"width": 687, "height": 1016}) as page:
        page.emulate_media(media="print")
        for language in LANGUAGES:
            page.set_content(bulletin.make_bulletin(cascade, Words(language), sheets=0).html)
            sheet = page.locator(".first-page")
            assert 400 < sheet.bounding_box()["height"] <= 1016 and sheet.locator("table").count()
            assert page.evaluate("document.documentElement.scrollWidth") <= 687
            assert page.locator(".decision, .decisions tbody tr").count() == count


def test_no_two_boxes_of_a_diagram_overlap():
    lone = Network.of(None, [Basin(id="a", reservoir={"capacity_hm3": 1})])
    for network in (lone, *(random_case(seed).network for seed in range(40))):
        diagram = network_diagram(network, {})
        assert len(diagram.boxes) == len(network.basins) + len(network.demands)
        for at, box in enumerate(diagram.boxes):
            assert 0 <= box.x <= diagram.width - WIDTH and 0 <= box.y <= diagram.height - HEIGHT
            assert all(abs(box.x - one.x) >= WIDTH or abs(box.y - one.y) >= HEIGHT for one in diagram.boxes[:at])
