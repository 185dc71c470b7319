import pytest
from pydantic import ValidationError

from ingest.source import SourceError
from tests.ingest.portals import KEY, Aemet
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared

NO_DATA = {"descripcion": "No hay datos que satisfagan esos criterios", "estado": 404}


@pytest.fixture
def aemet(server, monkeypatch):
    monkeypatch.setenv("AEMET_API_KEY", KEY)
    server.portal = Aemet(server.url)
    return lambda **settings: Puller(
        kind="aemet", station="5530E", base_url=server.url, **{"start": "2024-02-01", **settings}
    )


def test_days_with_traces_gaps_and_accumulations(server, aemet):
    rain = {"01-31": "Acum", "02-02": "Ip", "02-03": None, "02-04": "Acum", "02-05": "30,0"}
    server.portal.changes = {f"2024-{day}": {"prec": text} for day, text in rain.items()}
    (puller := aemet()).pull("2024-02-07")
    assert puller.values["precip_mm"] == {"2024-02-02": 0, "2024-02-06": 2.06}
    assert list(puller.values["temp_c"].values()) == [-1.5] * 6


def test_the_key_goes_in_a_header_of_the_first_step_only(server, aemet):
    aemet().pull()
    assert [(request.headers["api_key"], request.query) for request in server.requests] == [(KEY, {}), (None, {})]


def test_years_of_days_stay_within_the_portals_range_and_pace(server, aemet, waits):
    assert aemet(start="2022-01-01").pull() == 2 * (365 + 365 + 60)
    assert len(waits) == len(server.requests) - 1 and min(waits) > 2


def test_months_leave_out_the_annual_total_and_the_month_under_way(aemet):
    (puller := aemet(step="month", start="2019-01-01")).pull("2024-03-15")
    rain = puller.values["precip_mm"]
    assert (len(rain), max(rain), rain["2019-01"], rain["2023-12"]) == (62, "2024-02", 1.5, 12.5)


@pytest.mark.parametrize("status", [200, 404])
def test_no_data_is_no_failure(server, aemet, status):
    server.script = [Answer(NO_DATA, status)]
    assert aemet().pull() == 0


@pytest.mark.parametrize(
    ("body", "message", "wait"),
    [
        ({"descripcion": "El rango de fechas no puede ser superior a 6 meses", "estado": 404}, "El rango", None),
        (
            {"descripcion": "caducado", "estado": 401},
            "refused the key in AEMET_API_KEY; keys last about 100 days",
            None,
        ),
        ({"descripcion": "Límite de peticiones", "estado": 429}, "quota is used up", 3600),
    ],
)
def test_the_status_that_counts_is_in_the_body(server, aemet, body, message, wait):
    server.script = [Answer(body)]
    with pytest.raises(SourceError, match=message) as failure:
        aemet().pull()
    assert failure.value.retry_after_seconds == wait


def test_it_rests_before_the_quota_runs_out_and_then_goes_on(server, aemet):
    server.portal.headers = {"Remaining-request-endpoint": "1"}
    puller = aemet(start="2023-06-01")
    with pytest.raises(SourceError, match="quota is used up at 2023-11-27") as failure:
        puller.pull()
    assert (failure.value.retry_after_seconds, len(puller.values["precip_mm"])) == (300, 180)
    assert puller.pull() == 2 * 94


def test_a_list_left_open_gives_its_whole_rows_and_is_asked_for_again(server, aemet):
    server.script = [None, Answer('[{"fecha": "2023-01-01", "prec": "1,01"} ,\n')]
    (puller := aemet(start="2023-01-01")).pull()
    assert [day for day in puller.values["precip_mm"] if day < "2023-06"] == ["2023-01-01"]
    puller.pull()
    assert len(puller.values["precip_mm"]) == 365 + 60


def test_a_refused_key_is_not_shown(aemet, monkeypatch):
    monkeypatch.setenv("AEMET_API_KEY", "expired-key")
    with pytest.raises(SourceError, match="refused the key in AEMET_API_KEY") as failure:
        aemet().pull()
    assert "expired-key" not in str(failure.value)


def test_without_a_key_nothing_is_asked(server, aemet, monkeypatch):
    monkeypatch.delenv("AEMET_API_KEY")
    with pytest.raises(SourceError, match="AEMET_API_KEY is not set"):
        aemet().pull()
    assert not server.requests


def test_a_key_in_place_of_its_variables_name_is_refused_unseen(aemet):
    with pytest.raises(ValidationError, match="give the name of an environment variable") as failure:
        aemet(api_key_env=KEY)
    assert KEY not in failure.value.errors()[0]["msg"]


def test_data_on_another_server_are_not_fetched(server, other_server, aemet):
    server.portal.url = other_server.url
    with pytest.raises(SourceError, match="another host"):
        aemet().pull()
    assert not other_server.requests


@needs_shared
def test_the_real_daily_reply(server, aemet):
    server.portal.body = (SHARED / "formats/samples/aemet/daily_9434_2018-06.json").read_bytes()
    (puller := aemet(start="2018-06-01")).pull("2018-07-01")
    rain = puller.values["precip_mm"]
    assert (len(rain), rain["2018-06-02"], rain["2018-06-09"], puller.values["temp_c"]["2018-06-01"]) == (
        30,
        0,
        9.2,
        21.4,
    )
    assert sum(rain.values()) == pytest.approx(11.2)


@needs_shared
def test_the_real_months_add_up_to_the_replys_own_total(server, aemet):
    server.portal.body = (SHARED / "formats/samples/aemet/monthly_9434_1995.json").read_bytes()
    (puller := aemet(step="month", start="1995-01-01")).pull("1996-02-01")
    rain = puller.values["precip_mm"]
    assert (len(rain), rain["1995-10"], puller.values["temp_c"]["1995-07"]) == (12, 0.6, 26.7)
    assert sum(rain.values()) == pytest.approx(182.9, abs=0.51)
