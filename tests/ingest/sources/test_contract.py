"""What every source that is reached over HTTP must do, whatever goes wrong at whichever request."""

import logging
import traceback
from dataclasses import replace

import pytest

from caudal.errors import CaudalError
from ingest.catalogue import SOURCES, make_source
from ingest.source import SourceError
from ingest.web import WebSource
from tests.ingest import portals, yearbook
from tests.ingest.puller import Puller
from tests.ingest.standin import ERROR_PAGE, Answer

TABLE = "date,inflow_hm3\n2023-12,10.5\n2024-01,20.25\n2024-02,31.75\n"
WEB_KINDS = [kind for kind in SOURCES if issubclass(SOURCES[kind], WebSource)]


def stand_in_for(kind, url):
    recent = {"base_url": url, "start": "2024-02-27"}
    return {
        "http": (portals.files({"/t.csv": TABLE}), {"url": url + "/t.csv?key=${AEMET_API_KEY}"}),
        "cedex": (portals.files({"/a.zip": yearbook.zipped()}), {"location": f"{url}/a.zip", "reservoir": "1001"}),
        "saih_guadalquivir": (portals.Guadalquivir(), {"station": "A23", **recent}),
        "saih_jucar": (portals.Jucar(), {"inflow": 7, **recent}),
        "aemet": (portals.Aemet(url), {"station": "5530E", **recent}),
        "usgs": (portals.Usgs(url), {"site": "01434000", **recent, "start": "2024-02-01"}),
        "open_meteo": (portals.OpenMeteo(), {"latitude": 37, "longitude": -3, **recent, "start": "2024-02-20"}),
        "awdb": (portals.Awdb(), {"snow": ["335:CO:SNTL"], "precip": "335:CO:SNTL", **recent}),
        "aca": (portals.Aca(), {"reservoir": "Sau", **recent}),
        "saih_ebro": (portals.Ebro(), {"inflow": "A001L65QRIO1", **recent, "start": "2024-02-29"}),
        "noaa_index": (portals.files(portals.NOAA_FILES), {"base_url": url}),
    }[kind]


def cut(answer, *, measured):
    return replace(answer, sent=len(answer.content) - 8, measured=measured)


FAULTS = {
    "error page with 200": lambda answer: ERROR_PAGE,
    "empty": lambda answer: Answer(),
    "another shape": lambda answer: Answer({"error": [1]}),
    "cut": lambda answer: cut(answer, measured=True),
    "cut unannounced": lambda answer: replace(answer, sent=len(answer.content) * 6 // 7, measured=False),
    "502": lambda answer: Answer(status=502),
    "repeats the key": lambda answer: Answer({"estado": 500, "descripcion": f"no: {portals.KEY}"}),
    "repeats the key as text": lambda answer: Answer(f"bad key {portals.KEY}"),
}


@pytest.fixture(params=WEB_KINDS)
def new_puller(request, server, monkeypatch, tmp_path_factory):
    for variable in ("AEMET_API_KEY", "USGS_API_KEY", "OPEN_METEO_API_KEY", "ACA_APP_TOKEN", "SAIH_EBRO_API_KEY"):
        monkeypatch.setenv(variable, portals.KEY)
    server.portal, settings = stand_in_for(request.param, server.url)
    return lambda: Puller(kind=request.param, cache_folder=tmp_path_factory.mktemp("cache"), **settings)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_at_any_request_gives_no_wrong_value_and_the_next_pull_recovers(server, new_puller, fault, caplog):
    caplog.set_level(logging.INFO)
    clean = new_puller()
    assert clean.pull() > 0
    for good_requests in range(len(server.requests)):
        puller = new_puller()
        server.script = [None] * good_requests + [lambda request: FAULTS[fault](server.portal(request))] * 3
        try:
            puller.pull()
        except SourceError as failure:
            assert "\n" not in str(failure)
            assert portals.KEY not in "".join(traceback.format_exception(failure))
        else:
            # Where a cut cannot be seen, the whole lines before it may be taken.
            assert fault == "cut unannounced"
        for variable, values in puller.values.items():
            assert values.items() <= clean.values[variable].items()
        server.script = []
        puller.pull()
        assert puller.values == clean.values
        assert portals.KEY not in f"{puller.state} {puller.notes} {puller.source!r} {puller.source.label} {caplog.text}"


def test_retry_after_stops_the_pull_at_once(server, new_puller):
    server.script = [Answer(status=429, headers={"Retry-After": "120"})]
    with pytest.raises(SourceError) as failure:
        new_puller().pull()
    assert (failure.value.retry_after_seconds, len(server.requests)) == (120, 1)


def test_its_portal_is_the_server_that_it_waits_on(server, new_puller):
    assert new_puller().source.portal == server.url.removeprefix("http://")


def test_settings_survive_json(new_puller):
    source = new_puller().source
    assert make_source({"kind": source.kind, **source.model_dump(mode="json")}) == source


def test_an_unknown_kind_names_the_known_ones():
    with pytest.raises(CaudalError, match=r'"saih" is not a kind of source; set kind to one of file, http, .*cedex'):
        make_source({"kind": "saih"})
