"""HTTP for every source: timeouts, bounded retries, size limits, and messages that never show a URL's secrets."""

import contextlib
import copy
import io
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import IO, Annotated, Any, Self
from urllib.parse import urlsplit

import requests
import requests.certs
import urllib3
from pydantic import AfterValidator, Field

from caudal.text import Message
from caudal.version import __version__
from ingest.limits import MB, TABLE_BYTES
from ingest.pacing import Ledger, LocalLedger, Pace
from ingest.replies import Busy, Refused, Reply, failure_of, trouble_of
from ingest.source import Pull, Source, SourceError
from ingest.tls import Tls, tls_failure

# The waits before the second and the third attempt.
RETRY_WAITS_SECONDS = (1.0, 4.0)
# A server that asks for a longer wait is left to the schedule.
LONGEST_WAIT_SECONDS = 30
# A pull sleeps this long for its turn at a portal, which is enough for a quota by the minute.
LONGEST_TURN_SECONDS = 70
CONNECT_SECONDS = 20
# A reply that trickles in is given up before the pull itself is killed.
REPLY_SECONDS = 480
# Some portals turn away clients that do not open like a browser.
USER_AGENT = f"Mozilla/5.0 (compatible; Caudal/{__version__})"
_PROXIES = ("http_proxy", "https_proxy", "all_proxy", "no_proxy")
_NETWORK_VARIABLES = (*_PROXIES, *map(str.upper, _PROXIES), "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def _web_address(text: str) -> str:
    with contextlib.suppress(ValueError):
        if is_url(text) and urlsplit(text).hostname and urlsplit(text).port != 0:
            return text
    raise ValueError("give a full address that starts with https:// or http://")


def _variable_name(text: str) -> str:
    """A key pasted in place of its variable's name is refused, so that it is neither stored nor shown."""
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]{0,63}", text):
        raise ValueError("give the name of an environment variable, in capitals, and put the key in that variable")
    return text


Url = Annotated[str, AfterValidator(_web_address)]
VariableName = Annotated[str, AfterValidator(_variable_name)]
BaseUrl = Annotated[Url, Field(description="The portal's address, for a mirror or a portal that moved")]
Timeout = Annotated[float, Field(gt=0, le=REPLY_SECONDS, description="The longest silence to wait through")]


def host_of(url: str) -> str:
    """The part of an address that is safe to show."""
    return urlsplit(url).netloc.rpartition("@")[2].lower()


def secret(variable: str) -> str:
    value = os.environ.get(variable, "").strip()
    if not value or not (value.isascii() and value.isprintable()):
        raise SourceError(
            Message(
                "web.no_key",
                "the environment variable {variable} is not set to a key; set it where the workers run",
                variable=variable,
            )
        )
    return value


@lru_cache(1024)
def _environment_settings(server: str, variables: tuple[str | None, ...]) -> Any:
    with requests.Session() as session:
        return session.merge_environment_settings(server, {}, True, None, None)


class _Session(requests.Session):
    private_headers: tuple[str, ...] = ()

    def merge_environment_settings(self, url: Any, *_: Any) -> Any:
        """Looking for a proxy was a fifth of a poll that finds nothing new, so the answer is kept for each server."""
        variables = tuple(map(os.environ.get, _NETWORK_VARIABLES))
        return copy.deepcopy(_environment_settings(f"{urlsplit(url).scheme}://{host_of(url)}", variables))

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        """Keys do not follow a redirect to another host."""
        super().rebuild_auth(prepared_request, response)
        if self.should_strip_auth(response.request.url, prepared_request.url):
            for name in self.private_headers:
                prepared_request.headers.pop(name, None)


class Client:
    """One visit to a server, with its cookies. With a ``pace``, it takes turns with the portal's other sources."""

    def __init__(self, *, timeout_seconds: float = 120, pace: Pace | None = None, ca_file: Path | None = None) -> None:
        self.timeout_seconds, self._pace, self._ca_file = timeout_seconds, pace, ca_file
        self._epoch = time.time() - time.monotonic()
        self._session = _Session()
        self._session.max_redirects = 10
        self._session.headers["User-Agent"] = USER_AGENT
        self._session.mount("https://", Tls(ca_file))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def allow_old_ciphers(self, url: str) -> None:
        self._session.mount(f"https://{host_of(url)}/", Tls(self._ca_file, old_ciphers=True))

    def pause_portal(self, seconds: float) -> None:
        """For all its sources, in every worker."""
        if self._pace:
            self._pace.pause(self._epoch + time.monotonic() + seconds)

    def fetch(
        self,
        url: str,
        *,
        query: Mapping[str, Any] | None = None,
        form: Any = None,
        headers: Mapping[str, str] | None = None,
        keys: Mapping[str, str] | None = None,
        calls: float = 1,
    ) -> Reply:
        """GET, or POST a ``form``. The reply is a success or a 304.

        ``keys`` are headers that hold secrets, and ``calls`` is what the request counts for in the portal's quota.
        """
        self._session.private_headers = tuple(keys or ())

        def attempt() -> Reply:
            body = io.BytesIO()
            with self._open(url, {**(headers or {}), **(keys or {})}, query, form) as response:
                _receive(response, body, TABLE_BYTES)
            return Reply(host_of(url), response.status_code, response.headers, body.getvalue())

        return self._retried(url, attempt, calls)

    def download(self, url: str, target: Path, limit_bytes: int, headers: Mapping[str, str]) -> Reply:
        """Save a large file. What an interrupted download left at ``target`` is continued if it is still current."""
        version = target.with_name(f"{target.name}.version")

        def attempt() -> Reply:
            asking = {**headers, "Accept-Encoding": "identity"}
            have = target.stat().st_size if target.exists() and version.exists() and version.read_text() else 0
            if have:
                # Asking again for the last byte keeps the range valid when the file is already whole.
                asking |= {"Range": f"bytes={have - 1}-", "If-Range": version.read_text()}
            with self._open(url, asking) as response:
                if response.status_code != 304:
                    resumed = response.headers.get("Content-Range", "").startswith(f"bytes {have - 1}-")
                    with target.open("r+b" if resumed else "wb") as file:
                        version.write_text(response.headers.get("Last-Modified") or response.headers.get("ETag", ""))
                        file.seek(have - 1 if resumed else 0)
                        _receive(response, file, limit_bytes)
            version.unlink(missing_ok=True)
            return Reply(host_of(url), response.status_code, response.headers, b"")

        return self._retried(url, attempt)

    @contextlib.contextmanager
    def _open(
        self, url: str, headers: Mapping[str, str], query: Any = None, form: Any = None
    ) -> Iterator[requests.Response]:
        timeout = (min(CONNECT_SECONDS, self.timeout_seconds), self.timeout_seconds)
        method = "GET" if form is None else "POST"
        with self._session.request(
            method, url, params=query, data=form, headers=headers, timeout=timeout, stream=True
        ) as response:
            if response.status_code >= 300 and response.status_code != 304:
                raise failure_of(response, host_of(url))
            yield response

    def _await_turn(self, calls: float) -> None:
        while self._pace and (wait := self._pace.take_turn(self._epoch + time.monotonic(), calls)):
            if wait > LONGEST_TURN_SECONDS:
                resting = Message(
                    "web.resting",
                    "{portal} is left alone for {minutes} more minutes: its quota is used up, or it asked for a rest",
                    portal=self._pace.portal,
                    minutes=math.ceil(wait / 60),
                )
                raise SourceError(resting, retry_after_seconds=wait)
            time.sleep(wait)

    def _retried(self, url: str, attempt: Callable[[], Reply], calls: float = 1) -> Reply:
        host, waits = host_of(url), list(RETRY_WAITS_SECONDS)
        while True:
            self._await_turn(calls)
            try:
                return attempt()
            except Refused as refusal:
                if refusal.status < 500 and refusal.status != 408:
                    raise
                failure: SourceError = refusal
            except Busy as busy:
                self.pause_portal(busy.retry_after_seconds or 0)
                failure = busy
            except requests.exceptions.SSLError as error:
                # The outer error quotes the address.
                if refused := tls_failure(getattr(error.args[0], "reason", error.args[0]), host):
                    raise refused from None
                failure = SourceError(
                    Message(
                        "tls.handshake",
                        "no verified TLS connection to {host} could be made: the handshake failed; "
                        "check the address and any proxy",
                        host=host,
                    )
                )
            except ValueError:
                raise SourceError(
                    Message(
                        "web.malformed",
                        "the request to {host}, or its redirect, is malformed; check the address",
                        host=host,
                    )
                ) from None
            except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                # These errors quote the whole address, so only their kind is passed on.
                failure = SourceError(trouble_of(error, host))
            if not waits or (failure.retry_after_seconds or 0) > LONGEST_WAIT_SECONDS:
                raise failure
            time.sleep(max(waits.pop(0), failure.retry_after_seconds or 0))


def _receive(response: requests.Response, file: IO[bytes], limit_bytes: int) -> None:
    host = host_of(response.url)
    too_large = SourceError(
        Message(
            "web.too_large",
            "the reply from {host} is over the limit of {megabytes:.0f} MB; ask for less",
            host=host,
            megabytes=limit_bytes / MB,
        )
    )
    announced = response.headers.get("Content-Length", "")
    if announced.isdecimal() and float(announced) + file.tell() > limit_bytes:
        raise too_large
    deadline = time.monotonic() + REPLY_SECONDS
    while chunk := response.raw.read1(1 << 16, decode_content=True):
        file.write(chunk)
        if file.tell() > limit_bytes:
            raise too_large
        if time.monotonic() > deadline:
            raise SourceError(
                Message("web.too_slow", "{host} is sending its reply too slowly; it will be asked again", host=host)
            )


class WebSource(Source):
    """A source that is reached over HTTP."""

    timeout_seconds: Timeout = 120
    ca_file: Path | None = Field(None, description="More certificates to trust than the system's, in PEM")

    def anchored(self, folder: Path) -> Self:
        return self.model_copy(update={"ca_file": (folder / self.ca_file).absolute()}) if self.ca_file else self

    def pace(self, ledger: Ledger, pause_seconds: float) -> Pace:
        return Pace(self.portal or self.kind, ledger, pause_seconds)

    def client(self, pause_seconds: float = 0, *, pull: Pull | None = None) -> Client:
        """Given the ``pull``, it shares the portal's pace and pauses with every other worker."""
        pace = self.pace(pull.ledger if pull else LocalLedger(), pause_seconds)
        return Client(timeout_seconds=self.timeout_seconds, pace=pace, ca_file=self.ca_file)
