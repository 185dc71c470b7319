import html
import re

import pytest
from playwright.sync_api import expect

from db import held, observations
from db.basins import basin_of, basin_row
from db.database import now
from db.tables import AlertRow, AssessmentRow, CorrectionRow
from tests.harness.basins import RiverFile
from tests.rivers import daily_table
from tests.service.live_web import TOKEN, one_database
from tests.service.web.pages.test_in_a_browser import FAINT_TEXT
from tests.service.web.pages.test_in_a_browser import browser as browser
from tests.service.web.pages.test_in_a_browser import page as page

RULE = 'alert = [{ name = "low", on = "observed", below_hm3 = 1, within_months = 1 }]'


@pytest.fixture
def desk(desk):
    """Its last month, 0.9 hm³, is doubtful."""
    desk.river = RiverFile(desk.river.path, months_ago=0)
    desk.river.revise(-1, 0.9)
    desk.start(RULE, 'name = "<b>Quéntar</b>"', "reservoir = { capacity_hm3 = 95 }")
    return desk


@pytest.fixture
def web(page_server, desk):
    return page_server.on(desk.database)


def hidden_fields(web, about):
    forms = re.findall(r"<form.*?</form>", web.get("/review", web.sign_in()).text, re.DOTALL)
    fields = [dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form)) for form in forms]
    return next(
        {name: v for name, v in one.items() if name != "form_key"} for one in fields if one.get("about") == about
    )


def stored_record(desk):
    return desk.read(lambda session: observations.load(session, "a").assemble(basin_of(basin_row(session, "a"))).record)


@one_database
def test_a_hydrologist_signs_in_corrects_a_value_and_enters_the_storage(page, desk):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto("/alerts")
    page.get_by_role("link", name="Check it now").click()
    expect(page.locator("#values")).to_contain_text("If that is right, the alert “low” is due.")
    expect(page.locator("#values button")).to_have_count(0)
    page.get_by_role("link", name="Sign in with the write token").click()
    page.locator("[name=name]").fill("Inés")
    page.locator("[name=token]").fill(TOKEN)
    page.keyboard.press("Enter")
    page.get_by_label("The right value").fill("9.5")
    assert page.evaluate(FAINT_TEXT) == [] and page.evaluate("document.documentElement.scrollWidth") == 360
    page.keyboard.press("Enter")
    expect(page.locator("#values")).to_contain_text("Checked.")
    page.get_by_label("Storage, in hm³").fill("61.5")
    page.get_by_role("button", name="Record the storage").click()
    expect(page.get_by_role("status")).to_contain_text("The storage is recorded")
    desk.work()
    page.reload()
    expect(page.locator("#values")).to_contain_text("No forecast rests on a doubtful value.")
    expect(page.locator("#decisions li").last).to_contain_text(
        re.compile(r"<b>Quéntar</b>.*9\.5\shm³\s+Inés, ", re.DOTALL)
    )
    assert desk.all(AssessmentRow.risk)[0]["initial_storage_hm3"] == 61.5


@pytest.mark.parametrize(("action", "alerts"), [("confirm", ["low"]), ("exclude", [])])
@one_database
def test_a_value_is_confirmed_or_excluded_once_with_who_and_when(web, desk, action, alerts):
    form = hidden_fields(web, "value") | {"action": action, "note": "asked the dam keeper"}
    assert "asked the dam keeper" in web.submit("/review", form).text
    assert "already checked" in web.submit("/review", form).text
    desk.work()
    (said,) = desk.all(CorrectionRow)
    assert (said.action, said.by, said.created_at.date()) == (action, "Inés", now().date())
    assert desk.all(AlertRow.rule, AlertRow.resolved_at.is_(None)) == alerts


def test_a_form_that_cannot_be_followed_says_why_and_changes_nothing(web, desk):
    value, storage = hidden_fields(web, "value") | {"action": "correct"}, {"about": "storage", "basin": "a"}
    for form, reason in [
        (value | {"value": "1,234"}, "no separator of thousands"),
        (value | {"value": "nan"}, "give a number"),
        (value | {"value": "9", "seen": "0.8"}, "that value has changed"),
        (value | {"value": "9", "basin": "b"}, 'there is no basin "b"'),
        (storage | {"value": "380"}, "more than the reservoir's capacity"),
        (storage | {"value": "38", "day": "2999-01-01"}, "check the date"),
        (storage | {"value": "38", "day": "1/2/03"}, "YYYY-MM-DD"),
        ({"about": "file", "action": "accept", "held": "7"}, "no file is held"),
        ({}, "use one of its buttons"),
    ]:
        response = web.submit("/review", form)
        assert (response.status_code, reason in html.unescape(response.text)) == (400, True), reason
    assert web.request("POST", "/review", data=value | {"value": "9"}).status_code == 403
    assert desk.all(CorrectionRow) == []


@pytest.mark.parametrize(("action", "factor"), [("accept", 3), ("drop", 1)])
@one_database
def test_a_held_file_is_accepted_or_dropped(web, desk, action, factor):
    first = desk.river.flows.iloc[0]
    desk.river.flows *= 3
    desk.river.save()
    desk.work()
    assert "it would change 144 stored values" in web.get("/review").text
    answer = web.submit("/review", hidden_fields(web, "file") | {"action": action})
    assert "No file is held." in answer.text and desk.read(held.decided)[0].decided_by == "Inés"
    assert stored_record(desk).flow_hm3[0] == pytest.approx(factor * first)


@one_database
def test_weeks_in_another_unit_are_corrected_by_one_factor(web, desk):
    days = daily_table(6)[["inflow_m3s"]][:"1986-09-20"]
    days.loc["1986-09-03":] *= 35.3
    days.to_csv(desk.folder / "b.csv")
    desk.start(
        RULE, more='\n[[basin]]\nid = "0"\nmodels = ["climatology"]\nsource = [{ kind = "file", path = "b.csv" }]'
    )
    answer = web.submit("/review", hidden_fields(web, "value") | {"action": "correct", "value": "35,3"})
    assert "3 September 1986 – 20 September 1986" in " ".join(answer.text.split())
    assert desk.all(CorrectionRow.value) == pytest.approx(days.inflow_m3s["1986-09-03":] * 0.0864 / 35.3)
