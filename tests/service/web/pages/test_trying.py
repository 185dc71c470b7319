import re
import tomllib
from contextlib import closing

import pytest
from playwright.sync_api import expect
from sqlalchemy import select, update

from caudal.basin import Basin
from db import trials
from db.basins import basin_of, basin_row
from db.database import Database, now
from db.observations import load
from db.schema import migrate
from db.tables import JobRow, TrialRow
from tests.harness.inline import configure, drain
from tests.service.web.pages.test_in_a_browser import FAINT_TEXT, browser, page  # noqa: F401

SHORT = "month;flow;gauge\n2020-01;1.500;3\n2020-02;2.500;4\n"
PLAIN = "date,inflow_hm3\n2020-01,1\n2020-02,2\n"


@pytest.fixture
def stored(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path / 'caudal.db'}")) as database:
        migrate(database)
        configure(database, tmp_path, "basin = []")
        yield database


@pytest.fixture
def work(stored, tmp_path):
    return lambda: drain(stored, tmp_path, skip=("validate", "generate", "verify"))


class Trial:
    """One file's page, as someone signed in sees it once the queue is idle."""

    def __init__(self, web, work, text, name="river.csv", **fields):
        self.web, self.work = web, work
        self.path = "/try/" + web.submit("/try", fields, {"file": (name, text)}).url.rpartition("/")[2]

    @property
    def text(self):
        self.work()
        return self.web.get(self.path, self.web.sign_in()).text

    def post(self, action, **fields):
        self.work()
        return self.web.submit(self.path, {"action": action, **fields})

    def choose(self, label, **fields):
        answers = re.findall(r'name="cure" value="(\d+)".*?<span>(.*?)</span>', self.text)
        return self.post("choose", cure=next(at for at, text in answers if label in text), **fields)


def inflows(database, basin_id):
    with database.read() as session:
        return load(session, basin_id).assemble(Basin(id=basin_id)).record.flow_hm3.tolist()


def test_from_a_dropped_spreadsheet_to_a_promise_in_a_browser(page, web, stored, work):  # noqa: F811
    web.on(stored, api_token=None, local_writes=True)
    rows = web.get("/try/example.csv").text.splitlines()
    page.goto("/try")
    dropped = page.evaluate_handle(
        "text => { const moved = new DataTransfer(); moved.items.add(new File([text], 'Alder.csv')); return moved; }",
        "\n".join([*rows[:2], *rows[-150:], ""]),
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    expect(page.get_by_role("status")).to_contain_text("Waiting for a worker")
    work()
    page.get_by_label("The unit is m³/s").check()
    page.get_by_role("button", name="Read it that way").click()
    expect(page.get_by_role("status")).to_be_visible()
    work()
    expect(page.locator("#trust")).to_contain_text("Skill in past years")
    expect(page.locator("#forecast .drawing canvas")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate(FAINT_TEXT) == []
    tried = page.locator(".headline .figure").all_inner_texts()
    for label, value in (("Capacity", "70"), ("Latest storage", "50"), ("hm³ every month", "1.5")):
        page.get_by_label(label).first.fill(value)
    page.locator("[name='demand.0.name']").fill("town")
    page.get_by_role("button", name="Watch this basin").click()
    expect(page.get_by_role("status")).to_be_visible()
    work()
    page.wait_for_url("**/basins/alder")
    expect(page.locator("#promises")).to_contain_text("town")
    assert page.locator(".headline .figure").all_inner_texts() == tried


def test_doubts_are_settled_one_by_one_and_can_be_answered_again(web, work):
    trial = Trial(web, work, SHORT)
    assert trial.post("choose", cure="99").status_code == 400
    assert trial.post("watch", name="Early").status_code == 400
    trial.choose("The unit is hm³")
    trial.choose("The comma marks decimals")
    assert "2,000 hm³" in trial.text and "There is no forecast" in trial.text
    trial.post("again", column="gauge", meaning="precip_mm")
    assert "3.50 mm" in trial.text
    trial.post("forget")
    assert "names no unit" in trial.text


def test_an_answer_may_need_a_figure(web, work):
    trial = Trial(web, work, "date,runoff (mm)\n2020-01,50\n")
    assert trial.choose("area", value="-3").status_code == 400
    trial.choose("area", value="200")
    assert "10.0 hm³" in trial.text


def test_a_later_file_shows_what_it_changes_before_it_is_stored(web, work, stored):
    first = Trial(web, work, "date,flow\n2020-01,1\n2020-02,2\n")
    first.choose("The unit is hm³")
    first.post("watch", name="Río Frío", capacity_hm3="10")
    first.post("watch", name="Río Frío")
    later = Trial(web, work, "date,flow\n2020-02,2.5\n2020-03,3\n", basin="rio-frio")
    assert "The unit is hm³ (as in the last file)" in later.text
    later.choose("The unit is hm³")
    assert "It has 1 new value." in later.text and "It would replace 1 stored value." in later.text
    assert inflows(stored, "rio-frio") == [1, 2]
    later.post("add", storage_hm3="7")
    work()
    with stored.read() as session:
        (storage,) = load(session, "rio-frio").corrections
    assert (str(storage.dates[0]), storage.values[0]) == ("2020-03-31", 7)
    assert inflows(stored, "rio-frio") == [1, 2.5, 3]
    assert [basin["id"] for basin in web.json("basins")] == ["rio-frio"]


def test_settings_survive_their_form_an_apply_and_an_export(web, work, stored, tmp_path):
    fields = {"name": 'The "big" <dam>', "latitude": "42.5", "capacity_hm3": "70", "environmental_flow_m3s.all": "0.2"}
    fields |= {"demand.0.name": "town", "demand.0.all": "1", "demand.2.name": "farms", "demand.2.7": "9"}
    rule = {"name": "low", "on": "storage", "limit": "below_hm3", "below": "20", "months": "6", "chance": "25"}
    fields |= {f"alert.0.{name}": value for name, value in rule.items()}
    trial = Trial(web, work, PLAIN)
    refused = trial.post("watch", **fields | {"reserve_hm3": "80"})
    assert (refused.status_code, "cannot be more than" in refused.text, 'value="farms"' in refused.text) == (
        400,
        True,
        True,
    )
    trial.post("watch", **fields)
    configure(stored, tmp_path, "basin = []")
    path = "/try/basins/the-big-dam"
    shown = web.get(path, web.sign_in()).text
    assert "<dam>" not in shown
    again = dict(re.findall(r'<input [^>]*?name="([\w.]+)" value="([^"&]*)"', shown))
    again |= dict(re.findall(r'<select name="([\w.]+)">(?:(?!</select>).)*?value="(\w+)" selected', shown))
    del again["form_key"]
    assert web.submit(path, again | {"name": fields["name"]}).status_code == 200
    (exported,) = tomllib.loads(web.get(path + "/basin.toml").text)["basin"]
    basin = Basin.model_validate(exported)
    with stored.read() as session:
        assert basin == basin_of(basin_row(session, "the-big-dam"))
    assert [demand.monthly_hm3 for demand in basin.reservoir.demand] == [(1,) * 12, (0,) * 6 + (9,) + (0,) * 5]
    assert (basin.alert[0].below_hm3, basin.alert[0].probability, basin.latitude) == ((20,), 0.25, 42.5)
    web.submit(path, {"action": "retire"})
    Trial(web, work, PLAIN).post("watch", name=fields["name"])
    assert [basin["id"] for basin in web.json("basins")] == ["the-big-dam-2"]


def test_files_are_limited_in_size_and_number_and_expire(web, work, stored, monkeypatch):
    monkeypatch.setattr(trials, "MOST_BYTES", 100)
    monkeypatch.setattr(trials, "MOST_KEPT", 3)
    sent = [web.submit("/try", files={"file": ("a.csv", text)}) for text in (PLAIN * 9, *[PLAIN] * 4)]
    assert [one.status_code for one in sent] == [400, 200, 200, 200, 400]
    assert ("The file is over" in sent[0].text, "still being read" in sent[4].text) == (True, True)
    work()
    newest = Trial(web, work, PLAIN)
    assert web.get("/try/" + sent[1].url.rpartition("/")[2], web.sign_in()).status_code == 404
    with stored.write() as session:
        session.execute(update(TrialRow).values(created_at=now() - 2 * trials.KEPT_FOR))
        trials.expire(session)
        assert session.scalars(select(JobRow.id).filter_by(kind="trial")).all() == []
    assert "no longer kept" in newest.text


def test_a_file_that_keeps_stopping_its_worker_is_given_up(web, work, stored):
    trial = Trial(web, work, PLAIN)
    with stored.write() as session:
        session.execute(update(JobRow).filter_by(kind="trial").values(failures=2))
    assert "took too long or too much memory" in trial.text


def test_only_those_who_may_write_send_or_see_a_file_and_its_text_stays_text(web, work):
    trial = Trial(web, work, "date,<b>x</b>\n2020-01,1\n", name="<i>.csv")
    assert "<b>" not in trial.text and "<i>.csv" not in trial.text and "&lt;b&gt;" in trial.text
    assert (web.get(trial.path).status_code, "&lt;i&gt;" in web.get("/try").text) == (403, False)
    assert web.request("POST", "/try", files={"file": ("a.csv", PLAIN)}).status_code in (401, 403)
