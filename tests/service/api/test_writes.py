import datetime as dt
import json

import pytest
import requests

from db import corrections
from db.known import present_record
from db.tables import BasinRow, ObservationRow, RunRow
from db.weather import archive_summary
from service.web.body_limit import MOST_BODY_BYTES
from tests.harness.basins import NEVER_STALE, THIS_MONTH, RiverFile
from tests.harness.inline import QUICK, basin_toml
from tests.harness.service import Service
from tests.harness.waiting import wait_for
from tests.service.live_web import TOKEN, WRITER, one_database

JSON = WRITER | {"Content-Type": "application/json"}


def push(api, *rows):
    response = api.write("POST", "basins/a/observations", rows)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_pushed_month_gives_one_new_run(own_api, desk):
    row = {"date": desk.river.issue, "inflow_hm3": 7, "precip_mm": 31.5, "temp_c": None}
    assert push(own_api, row) == {"months": 1, "days": 0, "changed": 2}
    desk.work()
    assert own_api.json("basins/a")["last_observed"] == desk.river.issue
    assert push(own_api, row)["changed"] == 0
    desk.work()
    assert len(desk.all(RunRow)) == 2
    assert [(one["label"], one["state"]) for one in own_api.json("sources", basin="a")] == [
        ("api", "ok"),
        ("file a.csv", "ok"),
    ]


@one_database
def test_pushed_values_outrank_sources_and_corrections_outrank_them(own_api, desk):
    month = desk.river.flows.index[-1]

    def last():
        found = own_api.json("basins/a/observations")[-1]
        return found["value"], found["origin"]

    push(own_api, {"date": str(month), "inflow_m3s": 2})
    desk.river.revise(-1, 11)
    desk.work()
    assert last() == (pytest.approx(2 * 86400 * month.days_in_month / 1e6), "api")
    desk.write(corrections.correct, "a", "inflow_hm3", "month", dt.date(month.year, month.month, 1), "set", 4.0)
    push(own_api, {"date": str(month), "inflow_hm3": 9})
    assert last() == (4, "correction")
    assert own_api.json("basins/a/quality")["corrections"][0]["value"] == 4


@one_database
def test_pushed_days_count_once_their_month_is_whole(own_api, desk):
    month = desk.river.flows.index[-1] + 1
    days = [{"date": f"{month}-{day:02d}", "inflow_hm3": 0.25} for day in range(1, month.days_in_month + 1)]
    push(own_api, *days[:-1])
    desk.work()
    assert own_api.json("basins/a/forecast")["issue"] == str(month)
    push(own_api, days[-1])
    desk.work()
    assert own_api.json("basins/a/forecast")["issue"] == str(month + 1)
    assert own_api.json("basins/a/observations")[-1]["value"] == 0.25 * month.days_in_month


def test_a_bad_body_is_explained_and_nothing_of_it_is_stored(own_api, desk):
    before, good = len(desk.all(ObservationRow)), '{"date": "2020-01", "inflow_hm3": 1}'

    def row(fields, date="2020-02"):
        return f'[{good}, {{"date": "{date}", {fields}}}]'

    for body, words in {
        row('"inflow_hm3": NaN'): "body[1].inflow_hm3: it should be a finite number",
        row('"inflow_hm3": 1e999'): "finite number",
        row('"inflow_hm3": 1e300'): "less than or equal to 5000000",
        row(f'"inflow_hm3": {"9" * 400}'): "body[1].inflow_hm3",
        row(f'"inflow_hm3": {"9" * 5000}'): "body",
        row('"inflow_hm3": "1,5"'): "valid number",
        row('"inflow_hm3": true'): "valid number",
        row('"inflow_hm3": -9999'): "code for a missing value",
        row('"precip_mm": -1'): "greater than or equal to 0",
        row('"inflow": 1'): "body[1].inflow: there is no such field",
        row('"\\ud800\\u0000": 1'): "body[1]",
        row('"inflow_hm3": 1, "inflow_m3s": 1'): "not both",
        row('"inflow_hm3": 2', "2020-01"): "2020-01 has two values",
        row('"inflow_hm3": 1', "2021-02-29"): "is not a date",
        row('"inflow_hm3": 1', "2020-02\\u0000"): "is not a date",
        row('"inflow_hm3": 1', "0001-01"): "before 1800",
        row('"inflow_hm3": 1', THIS_MONTH + 1): "not over yet",
        '[{"date": "2020-01-01", "inflow_hm3": 1}, {"date": "2020-02-01", "inflow_hm3": 1}]': "write months as YYYY-MM",
        '[{"date": "2020-01"}]': "hold no value",
        "[]": "at least 1 item",
        good: "valid list",
        "[{": "not JSON",
        "[" * 100_000: "body",
        b"\xff\xfe\xfd": "body",
    }.items():
        response = own_api.request("POST", "basins/a/observations", data=body, headers=JSON)
        assert response.status_code in (400, 422), body
        assert words in response.json()["detail"], body
    untyped = own_api.request("POST", "basins/a/observations", data={"date": "2020-01"}, headers=WRITER)
    assert "Content-Type: application/json" in untyped.json()["detail"]
    for basin in ("nile", "%00"):
        assert own_api.write("POST", f"basins/{basin}/observations", [json.loads(good)]).status_code == 404
        assert own_api.write("POST", f"basins/{basin}/recompute").status_code == 404
        assert own_api.write("DELETE", f"basins/{basin}/outlook").status_code == 404
    assert len(desk.all(ObservationRow)) == before


@one_database
def test_the_size_limit_holds_with_and_without_a_length(own_api):
    def send(size, chunked):
        body = b'[{"date": "2020-01", "inflow_hm3": 1}]'.ljust(size)
        data = (body[at : at + 65536] for at in range(0, size, 65536)) if chunked else body
        return own_api.request("POST", "basins/a/observations", data=data, headers=JSON)

    for chunked in (False, True):
        assert send(MOST_BODY_BYTES, chunked).status_code == 200
        refused = send(MOST_BODY_BYTES + 1, chunked)
        assert ("Content-Length" in refused.request.headers) != chunked
        assert refused.status_code == 413
        assert "over 4 MiB" in refused.json()["detail"]


def test_an_outlook_moves_the_forecast_until_it_is_cleared(own_api, desk):
    plain = own_api.json("basins/a/forecast")
    outlook = {"issue": desk.river.issue, "dry": 0.9, "normal": 0.1, "wet": 0}
    assert own_api.write("PUT", "basins/a/outlook", outlook).status_code == 200
    desk.work()
    assert own_api.json("basins/a")["outlook"] == outlook | {"rain": None}
    assert own_api.json("basins/a/forecast")["cumulative"][2]["mean_hm3"] < 0.95 * plain["cumulative"][2]["mean_hm3"]
    assert own_api.write("DELETE", "basins/a/outlook").status_code == 204
    desk.work()
    assert own_api.json("basins/a/forecast") == plain
    assert own_api.json("basins/a/runs")[0]["id"] == plain["run_id"]

    for body, status, words in [
        (outlook | {"issue": "2001-01"}, 409, "already observed"),
        (outlook | {"wet": 0.5}, 422, "add up to 1.5"),
        (outlook | {"wet": float("nan")}, 422, "body.wet"),
        ({"issue": desk.river.issue}, 422, "says nothing"),
    ]:
        response = own_api.request("PUT", "basins/a/outlook", data=json.dumps(body), headers=JSON)
        assert response.status_code == status
        assert words in response.json()["detail"]
    assert desk.all(BasinRow.outlook) == [None]


def test_recompute_pulls_again_and_repeats_no_run(own_api, desk):
    pulled = own_api.json("sources")[0]["succeeded_at"]
    assert own_api.write("POST", "basins/a/recompute").status_code == 202
    desk.work()
    assert own_api.json("sources")[0]["succeeded_at"] != pulled
    assert len(desk.all(RunRow)) == 1


def test_an_alert_is_acknowledged_once_and_only_while_it_lasts(own_api, desk):
    desk.append(0.8)
    path = f"alerts/{own_api.json('alerts')[0]['id']}/acknowledge"
    assert own_api.write("POST", path, {"by": "a\0b"}).status_code == 422
    alert = own_api.write("POST", path, {"by": "guardia"}).json()
    assert (alert["state"], alert["acknowledged_by"]) == ("acknowledged", "guardia")
    assert [event["event"] for event in alert["events"]] == ["opened", "acknowledged"]
    assert own_api.write("POST", path).json() == alert
    assert (own_api.json("alerts", state="open"), own_api.json("alerts", state="active")) == ([], [alert])
    desk.append(10)
    assert own_api.write("POST", path).status_code == 409
    assert own_api.write("POST", f"alerts/{10**30}/acknowledge").status_code == 404


def test_with_real_processes_a_pushed_month_yields_a_new_run(tmp_path):
    river = RiverFile(tmp_path / "a.csv")
    top = 'scenarios = { model = "ar2", count = 10, months = 12 }\n'
    (tmp_path / "caudal.toml").write_text(top + basin_toml("a", QUICK, NEVER_STALE))
    with Service(tmp_path, CAUDAL_API_TOKEN=TOKEN) as service:
        service.start()

        def issue():
            return service.get("/api/v1/basins/a/forecast").json().get("issue")

        assert wait_for(issue, "the first forecast") == river.issue
        rows = [{"date": river.issue, "inflow_hm3": 6.5}]
        assert requests.post(f"{service.url}/api/v1/basins/a/observations", json=rows, headers=WRITER, timeout=60).ok
        wait_for(lambda: issue() > river.issue, "the next forecast")
        assert [run["present"] for run in service.get("/api/v1/basins/a/runs").json()] == [True, False]
        assert service.metric("caudal_runs_total", basin="a") == [2]
        assert service.metric("caudal_broker_up") == [1]
        assert TOKEN not in service.log()


@one_database
def test_snow_stations_make_one_index(own_api, desk):
    month = str(desk.river.flows.index[-1])
    assert (
        push(own_api, *({"date": month, "swe_mm": 120, "station": name} for name in ("upper", "lower")))["changed"] == 2
    )
    assert desk.read(present_record, "a").by_month["swe_mm"][-1] == pytest.approx(120)
    for wrong in ({"swe_mm": 9999}, {"swe_mm": -1}, {"inflow_hm3": 3, "station": "upper"}):
        assert own_api.write("POST", "basins/a/observations", [{"date": month} | wrong]).status_code == 422


@one_database
def test_weather_forecasts_are_stored_whole_or_refused_with_the_cause(own_api, desk):
    def send(*changes):
        rows = [{"issued": "2024-03-01", "member": 1, "date": "2024-03-02", "precip_mm": 4.5} | one for one in changes]
        return own_api.write("POST", "basins/a/weather", rows)

    assert send({}, {"member": "control"}, {"issued": "2024-03-02"}).json() == {"forecasts": 2, "changed": 2}
    assert send({"issued": "2024-03-02"}).json() == {"forecasts": 1, "changed": 0}
    for changes, cause in [
        (({}, {}), "twice"),
        (({"precip_mm": -999},), "precip_mm"),
        (({"date": "2024-06-01"},), "46 days"),
        (({"issued": "2999-01-01"},), "2999"),
        (({"issued": "0001-01-01", "date": "0001-01-01"},), "issued"),
    ]:
        refused = send(*changes)
        assert (refused.status_code, cause in refused.json()["detail"]) == (422, True), refused.text
    assert desk.read(archive_summary, "a").forecasts == 2
