from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from db.portals import PortalLedger
from ingest.pacing import LocalLedger, Pace, Quota
from ingest.source import SourceError
from tests.ingest.portals import KEY, Aemet
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer


@pytest.fixture
def station(server, monkeypatch):
    monkeypatch.setenv("AEMET_API_KEY", KEY)
    server.portal = Aemet(server.url)
    return lambda name, url=server.url: Puller(kind="aemet", station=name, base_url=url, start="2024-02-01")


def test_the_sources_of_a_portal_keep_one_pace(station, waits, monkeypatch):
    monkeypatch.setattr("ingest.web.time.time", lambda: 1e9 + sum(waits))
    ledger = LocalLedger()
    for name in ("5530E", "9434"):
        station(name).pull(ledger=ledger)
    assert waits == pytest.approx([5, 5, 5], abs=1)


@pytest.mark.parametrize(
    "answer",
    [
        Answer(status=429),
        Answer({"estado": 429, "descripcion": "Límite de peticiones"}),
        Answer("<html>429 Too Many Requests</html>", 500),
        Answer({"estado": 404, "descripcion": "No hay datos"}, headers={"Remaining-request-endpoint": "0"}),
    ],
)
def test_a_spent_quota_pauses_every_source_of_that_portal_alone(server, other_server, station, answer):
    server.script, other_server.portal, ledger = [answer], Aemet(other_server.url), LocalLedger()
    with suppress(SourceError):
        station("5530E").pull(ledger=ledger)
    with pytest.raises(SourceError, match="is left alone for") as failure:
        station("9434").pull(ledger=ledger)
    assert len(server.requests) == 1 and failure.value.retry_after_seconds > 290
    assert station("9434", other_server.url).pull(ledger=ledger) > 0


def test_a_quota_is_never_passed_in_any_span():
    pace, now, asked = Pace("portal", quotas=[Quota(10, 60)]), 1e9, []
    while len(asked) < 40:
        if not (wait := pace.take_turn(now, 3)):
            asked.append(now)
        now += wait or 7
    assert min(later - earlier for earlier, later in zip(asked, asked[3:], strict=False)) >= 60
    assert asked[-1] - asked[0] < 13 * 67


def test_workers_that_ask_at_once_get_no_more_turns_than_there_are(database):
    def turn(_):
        return Pace("portal", PortalLedger(database), quotas=[Quota(5, 60)]).take_turn(1e9)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(turn, range(12))).count(0) == 5
    Pace("other", PortalLedger(database)).pause(1e9 + 90)
    assert [Pace(name, PortalLedger(database)).take_turn(1e9) for name in ("other", "third")] == [90, 0]
