import email.utils
import gzip
import sys
import time
from contextlib import closing, contextmanager

import pytest

from ingest.source import SourceError
from ingest.web import Client
from tests.harness.certificates import self_signed
from tests.ingest.portals import files
from tests.ingest.standin import Answer, StandIn


def fetch(url, *, timeout_seconds=10, ca_file=None, **options):
    with Client(timeout_seconds=timeout_seconds, ca_file=ca_file) as client:
        return client.fetch(url, **options)


@pytest.mark.parametrize("fault", [Answer(status=500), Answer(status=408), Answer("0123456789", sent=4)])
def test_a_passing_fault_is_retried_with_growing_waits(server, waits, fault):
    server.script = [fault, fault, Answer("whole")]
    assert fetch(server.url).content == b"whole"
    assert waits == [1, 4]


@pytest.mark.parametrize(
    ("answer", "message", "attempts"),
    [
        (Answer(status=503), "HTTP 503; it will be asked again", 3),
        (Answer(status=404), "HTTP 404; check the address", 1),
        (Answer(status=403), "HTTP 403; check the key", 1),
        (Answer("0123456789", sent=4), "cut its reply short", 3),
        (Answer("5\r\nhello\r\n", headers={"Transfer-Encoding": "chunked"}, measured=False), "cut its reply", 3),
        (Answer(status=302, headers={"Location": "/again"}), "redirects without end", 33),
        (Answer(status=302, headers={"Location": "http://[no-address"}), "check the address", 1),
    ],
)
def test_attempts_are_bounded_and_the_message_shows_only_the_host(server, answer, message, attempts):
    server.portal = lambda request: answer
    with pytest.raises(SourceError, match=message) as failure:
        fetch(server.url.replace("//", "//me:hunter2@") + "/private/data?token=hunter2")
    assert len(server.requests) == attempts
    assert "hunter2" not in str(failure.value) and "private" not in str(failure.value)


def test_a_silent_server_times_out(server):
    server.portal = lambda request: Answer(stalls=True)
    with pytest.raises(SourceError, match="did not answer in time; raise timeout_seconds"):
        fetch(server.url, timeout_seconds=0.05)


def test_a_reply_that_trickles_is_given_up(server, monkeypatch):
    monkeypatch.setattr("ingest.web.REPLY_SECONDS", -1)
    server.script = [Answer("slow")]
    with pytest.raises(SourceError, match="too slowly"):
        fetch(server.url)


def test_a_short_retry_after_is_waited_out(server, waits):
    server.script = [Answer(status=429, headers={"Retry-After": "7"}), Answer("ok")]
    assert fetch(server.url).content == b"ok"
    assert waits == [7]


@pytest.mark.parametrize(
    ("answer", "seconds"),
    [
        (Answer(status=429, headers={"Retry-After": "600"}), 600),
        (Answer(status=503, headers={"Retry-After": "600"}), 600),
        (lambda _: Answer(status=429, headers={"Retry-After": email.utils.formatdate(time.time() + 900)}), 900),
        (Answer(status=429), 3600),
        (Answer(status=429, headers={"Retry-After": "soon"}), 3600),
        (Answer(status=429, headers={"Retry-After": "9" * 30}), 7 * 86400),
        (Answer("<html>429 Too Many Requests</html>", 500), 3600),
    ],
)
def test_a_long_wait_is_left_to_the_schedule(server, waits, answer, seconds):
    server.script = [answer]
    with pytest.raises(SourceError) as failure:
        fetch(server.url)
    assert failure.value.retry_after_seconds == pytest.approx(seconds, abs=30)
    assert (len(server.requests), waits) == (1, [])


@pytest.mark.parametrize(
    "answer",
    [
        Answer("x", headers={"Content-Length": 10**12}, measured=False),
        Answer("x" * 3000, measured=False),
        Answer(gzip.compress(b"x" * 3000), headers={"Content-Encoding": "gzip"}),
    ],
    ids=["announced", "unannounced", "compressed"],
)
def test_too_large_a_reply_is_refused_once(server, monkeypatch, answer):
    monkeypatch.setattr("ingest.web.TABLE_BYTES", 2000)
    server.portal = lambda request: answer
    with pytest.raises(SourceError, match="over the limit"):
        fetch(server.url)
    assert len(server.requests) == 1


def test_keys_follow_a_redirect_only_within_their_server(server, other_server):
    server.script = [Answer(status=302, headers={"Location": place}) for place in ("/moved", other_server.url)]
    other_server.script = [Answer("ok")]
    assert fetch(server.url, keys={"api_key": "k"}).content == b"ok"
    assert [request.headers["api_key"] for request in (*server.requests, *other_server.requests)] == ["k", "k", None]


def test_a_cut_download_goes_on_from_where_it_stopped(server, tmp_path):
    body = bytes(range(256)) * 10
    server.portal = files({"/big": body})
    server.script = [lambda request: Answer(body, headers=server.portal(request).headers, sent=1000)]
    with Client() as client:
        client.download(f"{server.url}/big", tmp_path / "big", 10_000, {})
    assert (tmp_path / "big").read_bytes() == body
    assert [request.headers["Range"] for request in server.requests] == [None, "bytes=999-"]


def test_a_cut_download_of_a_file_that_then_changed_starts_again(server, tmp_path):
    server.portal = files({"/big": b"new edition"})
    server.script = [Answer(b"the old edition", headers={"ETag": '"old"'}, sent=7)]
    with Client() as client:
        client.download(f"{server.url}/big", tmp_path / "big", 10_000, {})
    assert (tmp_path / "big").read_bytes() == b"new edition"


@contextmanager
def secure_server(folder, *name):
    certificate, context = self_signed(folder, *name)
    with closing(StandIn(context)) as server:
        server.portal = lambda request: Answer("ok")
        yield server, certificate


def test_tls_is_verified_and_ca_file_adds_an_authority(tmp_path):
    with secure_server(tmp_path) as (server, certificate):
        with pytest.raises(SourceError, match=r"no verified TLS connection.*trust store.*ca_file.*FNMT"):
            fetch(server.url + "/mismatch")
        with Client() as client, pytest.raises(SourceError, match="no verified TLS connection"):
            client.allow_old_ciphers(server.url)
            client.fetch(server.url)
        assert not server.requests
        assert fetch(server.url, ca_file=certificate).content == b"ok"
        with pytest.raises(SourceError, match="not a readable file of PEM certificates"):
            fetch(server.url, ca_file=tmp_path / "absent.pem")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system's store is not a file")
def test_an_authority_in_the_systems_store_is_trusted(tmp_path, monkeypatch):
    with secure_server(tmp_path) as (server, certificate):
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert fetch(server.url).content == b"ok"


def test_a_certificate_for_another_name_or_a_failed_handshake_is_not_blamed_on_an_authority(tmp_path, other_server):
    with secure_server(tmp_path, "DNS:other.test") as (server, certificate):
        with pytest.raises(SourceError, match="is for another name; check the address"):
            fetch(server.url, ca_file=certificate)
        assert not server.requests
    with pytest.raises(SourceError, match="the handshake failed"):
        fetch(other_server.url.replace("http", "https"))


def test_a_proxy_is_used_from_when_it_is_set(server, other_server, monkeypatch):
    server.portal, other_server.portal = (lambda request: Answer("direct")), (lambda request: Answer("by proxy"))
    assert fetch(server.url).content == b"direct"
    monkeypatch.setenv("http_proxy", other_server.url)
    assert fetch(server.url).content == b"by proxy"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert fetch(server.url).content == b"direct"
