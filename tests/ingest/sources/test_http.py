import numpy as np
import pytest

from ingest.source import SourceError
from tests.ingest.portals import files
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer

TABLE = "date,inflow_hm3\n2023-12,10.5\n2024-01,20.25\n"


def test_an_unchanged_table_is_not_sent_again(server):
    server.portal = files(served := {"/t.csv": TABLE})
    puller = Puller(kind="http", url=f"{server.url}/t.csv")
    assert (puller.pull(), puller.pull(), puller.batches) == (2, 0, [])
    assert server.requests[1].headers["If-None-Match"]
    served["/t.csv"] += "2024-02,3\n"
    puller.pull()
    assert puller.values["inflow_hm3"] == {"2023-12": 10.5, "2024-01": 20.25, "2024-02": 3}


def test_a_server_that_ignores_the_date_costs_no_second_reading(server):
    modified = "Thu, 01 Feb 2024 00:00:00 GMT"
    server.portal = lambda request: Answer(TABLE, headers={"Last-Modified": modified})
    puller = Puller(kind="http", url=server.url)
    assert (puller.pull(), puller.pull()) == (2, 0)
    assert server.requests[1].headers["If-Modified-Since"] == modified


def test_a_month_under_way_arrives_when_it_ends_though_the_table_is_unchanged(server):
    server.portal = files({"/t.csv": TABLE})
    puller = Puller("2024-01-20", kind="http", url=f"{server.url}/t.csv")
    assert (puller.pull(), puller.pull("2024-01-31"), puller.pull("2024-02-01")) == (1, 0, 2)


def test_a_last_line_that_may_be_cut_waits_for_a_second_download(server):
    server.portal = lambda request: Answer(TABLE.strip(), measured=False)
    puller = Puller(kind="http", url=server.url)
    assert (puller.pull(), puller.pull()) == (1, 2)


def test_a_cut_at_the_end_of_a_line_does_not_pass_for_the_current_table(server):
    server.portal = files({"/t.csv": TABLE + "2024-02,3\n"})
    server.script = [lambda request: Answer(TABLE, headers=server.portal(request).headers, measured=False)]
    puller = Puller(kind="http", url=f"{server.url}/t.csv")
    assert (puller.pull(), puller.pull()) == (2, 3)


def test_reading_settings_apply(server):
    server.portal = files({"/t.csv": "fecha;Q\n2024-01;1.234\n".encode("utf-16")})
    with pytest.raises(SourceError, match=r't\.csv, line 2: "1\.234" may be 1\.234 or 1234'):
        Puller(kind="http", url=f"{server.url}/t.csv", unit="hm3").pull()
    (puller := Puller(kind="http", url=f"{server.url}/t.csv", unit="hm3", decimal=",")).pull()
    assert puller.values == {"inflow_hm3": {"2024-01": 1234}}


def test_secrets_come_from_the_environment_and_stay_out_of_messages(server, monkeypatch):
    monkeypatch.setenv("IN_URL", "p@ss/word")
    monkeypatch.setenv("IN_HEADER", "Bearer t0ken")
    url = server.url + "/t.csv?key=${IN_URL}"
    puller = Puller(kind="http", url=url, header_env={"Authorization": "IN_HEADER"})
    for echo in ("unknown key p@ss/word", "bad token t0ken", "/t.csv?key=p%40ss%2Fword"):
        server.script = [Answer(echo)]
        with pytest.raises(SourceError, match='it opens with "…"'):
            puller.pull()
    assert (server.requests[0].query, server.requests[0].headers["Authorization"]) == (
        {"key": "p@ss/word"},
        "Bearer t0ken",
    )
    assert puller.source.label == f"http {server.url.removeprefix('http://')}/t.csv"


def test_a_long_table_that_only_grew_is_read_from_its_end(server):
    def grown(days):
        served["/t.csv"] = "date,inflow_hm3\n" + "".join(
            f"{np.datetime64('2010-01-01') + d},1.5\n" for d in range(days)
        )
        return puller.pull()

    server.portal = files(served := {})
    puller = Puller(kind="http", url=f"{server.url}/t.csv")
    assert grown(4000) == 4000
    assert grown(4001) < 100 and len(puller.values["inflow_hm3"]) == 4001
