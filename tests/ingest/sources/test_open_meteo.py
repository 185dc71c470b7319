import numpy as np
import pytest

from caudal.errors import CaudalError
from ingest.catalogue import make_source
from ingest.pacing import LocalLedger
from ingest.source import Pull, SourceError
from ingest.sources.open_meteo import calls_for
from ingest.web import Client
from tests.ingest.portals import KEY, OpenMeteo
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared


@pytest.fixture
def meteo(server, monkeypatch):
    monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
    server.portal = OpenMeteo()
    usual = {"base_url": server.url, "latitude": 37.16, "longitude": -3.48, "start": "2024-02-01"}
    return lambda **settings: Puller(kind="open_meteo", **usual | settings)


def test_the_reanalysis_replaces_the_last_days_as_it_catches_up(server, meteo):
    (puller := meteo()).pull()
    assert set(puller.values) == {"precip_mm", "temp_c", "pet_mm"}
    rain = puller.values["precip_mm"]
    assert (len(rain), rain["2024-02-24"], rain["2024-02-25"], rain["2024-02-29"]) == (29, 2.24, 102.25, 102.29)
    assert "from 2024-02-25 the values are a forecast model's" in puller.notes[-1]
    server.portal = OpenMeteo("2024-03-03")
    puller.pull("2024-03-03")
    assert (rain["2024-02-26"], rain["2024-02-27"], max(rain)) == (2.26, 102.27, "2024-03-02")


def test_the_control_run_is_a_member_and_the_forecast_is_of_the_day(meteo):
    (puller := meteo(variables=[])).pull()
    ((forecast,),) = [batch.weather for batch in puller.batches]
    assert (forecast.issued, forecast.precip_mm.shape) == (np.datetime64("2024-03-01"), (3, 34))
    assert forecast.precip_mm[:, 1] == pytest.approx([3.02, 4.02, 5.02])
    assert forecast.temp_c[0, 31] == 4.01


def test_a_second_poll_on_one_day_costs_nothing(server, meteo):
    (puller := meteo()).pull()
    assert (puller.pull(), len(server.requests)) == (0, 3)


def test_a_forecast_that_fails_does_not_cost_the_history_and_its_reason_is_shown(meteo, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", KEY)
    with pytest.raises(SourceError, match="refused the request: Cannot initialize a model") as failure:
        (puller := meteo(forecast_model="gefs")).pull()
    assert KEY[:10] not in str(failure.value)
    assert len(puller.values["precip_mm"]) == 29


def test_a_request_weighs_by_its_days_and_members():
    assert [calls_for(3, 7), calls_for(15, 14), calls_for(3, 140), calls_for(62, 35)] == [1, 1.5, 10, 15.5]


def test_long_histories_share_the_quota_and_leave_room_for_the_days_requests(server, meteo, waits, monkeypatch):
    monkeypatch.setattr("ingest.web.time.time", lambda: 1e9 + sum(waits))
    ledger, asked, portal = LocalLedger(), [], server.portal

    def weighing(request):
        first, last = (np.datetime64(request.query.get(end, "2024-03-01")) for end in ("start_date", "end_date"))
        asked.append((sum(waits), max((last - first).astype(int) / 14, 1)))
        request.query["start_date"] = str(last - 9)
        return portal(request)

    server.portal = weighing
    meteo(start="1940-01-01", forecast=False).pull(ledger=ledger)
    with pytest.raises(SourceError, match="is left alone for") as failure:
        (second := meteo(start="1940-01-01", forecast=False, latitude=40)).pull(ledger=ledger)
    assert 3000 < failure.value.retry_after_seconds < 3960
    assert second.state["archive"]["resume"] > "2000"
    assert meteo(latitude=41).pull(ledger=ledger) > 0
    assert max(sum(calls for at, calls in asked if start <= at < start + 60) for start, _ in asked) < 600
    assert 3700 < sum(calls for _, calls in asked) < 5000


@pytest.mark.parametrize(
    ("limit", "least", "most"), [("Minutely", 60, 60), ("Hourly", 3600, 3600), ("Daily", 60, 86460)]
)
def test_a_refusal_says_which_limit_to_wait_for(server, meteo, limit, least, most):
    server.script = [Answer({"error": True, "reason": f"{limit} API request limit exceeded."}, 429)]
    with pytest.raises(SourceError) as failure:
        meteo().pull()
    assert least <= failure.value.retry_after_seconds <= most
    assert len(server.requests) == 1


def test_the_credit_is_given_and_free_use_is_said_to_be_non_commercial(server, meteo, monkeypatch):
    (free := meteo()).pull()
    assert all("Open-Meteo.com" in batch.notes[0] and "non-commercial" in batch.notes[1] for batch in free.batches)
    with pytest.raises(SourceError, match="PAID_KEY is not set"):
        meteo(api_key_env="PAID_KEY").pull()
    monkeypatch.setenv("OPEN_METEO_API_KEY", KEY)
    (paid := meteo()).pull()
    assert [request.query.get("apikey") for request in server.requests] == [None] * 3 + [KEY] * 3
    assert "non-commercial" not in " ".join(paid.notes)


@pytest.mark.parametrize(("key", "host"), [("", "archive-api"), (KEY, "customer-archive-api")])
def test_a_key_chooses_the_paid_host(monkeypatch, key, host):
    def instead_of_asking(client, url, **_):
        raise SourceError(url)

    monkeypatch.setattr(Client, "fetch", instead_of_asking)
    monkeypatch.setenv("OPEN_METEO_API_KEY", key)
    with pytest.raises(SourceError, match=f"^https://{host}.open-meteo.com/v1/archive$"):
        next(make_source({"kind": "open_meteo", "forecast": False}).located(37, -3).pull(Pull()))


def test_the_position_is_the_basins_unless_the_source_has_its_own():
    assert make_source({"kind": "open_meteo"}).located(37.5, -3.5).label == "open_meteo 37.5,-3.5"
    assert make_source({"kind": "open_meteo", "latitude": 1, "longitude": 0}).located(37, -3).longitude == 0
    for settings, basin in (({}, (37, None)), ({"latitude": 1}, (37, -3))):
        with pytest.raises(CaudalError, match="give both latitude and longitude"):
            make_source({"kind": "open_meteo", **settings}).located(*basin)


def test_another_unit_is_refused(server, meteo):
    server.portal.units["precipitation_sum"] = "inch"
    with pytest.raises(SourceError, match='precipitation_sum in "inch", not mm'):
        (puller := meteo()).pull()
    assert puller.values == {}


@needs_shared
def test_a_recorded_reply_of_the_archive(server, meteo):
    server.script = [Answer((SHARED / "formats/samples/open_meteo/archive.json").read_bytes())]
    (puller := meteo(start="1953-01-31", variables="precip", forecast=False)).pull("1953-02-02")
    assert puller.values == {"precip_mm": {"1953-01-31": 11.9, "1953-02-01": 12.5}}
