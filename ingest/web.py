"""HTTP for every source: timeouts, bounded retries, size limits, and messages that never show a URL's secrets."""

import contextlib
import datetime as dt
import email.message
import email.utils
import io
import json
import os
import re
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated, Any, Self
from urllib.parse import urlsplit

import requests
import requests.certs
import urllib3
from pydantic import AfterValidator, Field
from requests.adapters import HTTPAdapter

from caudal.text import Message
from caudal.version import __version__
from ingest.limits import MB, TABLE_BYTES
from ingest.source import Source, SourceError

# The waits before the second and the third attempt.
RETRY_WAITS_SECONDS = (1.0, 4.0)
# A server that asks for a longer wait is left to the schedule.
LONGEST_WAIT_SECONDS = 30
QUOTA_WAIT_SECONDS = 3600
CONNECT_SECONDS = 20
# A reply that trickles in is given up before the pull itself is killed.
REPLY_SECONDS = 480
# Some portals turn away clients that do not open like a browser.
USER_AGENT = f"Mozilla/5.0 (compatible; Caudal/{__version__})"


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


def host_of(url: str) -> str:
    """The part of an address that is safe to show."""
    return urlsplit(url).netloc.rpartition("@")[2]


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


class Refused(SourceError):
    """The server answered with a status that trying again at once will not change."""

    def __init__(self, message: str, status: int, content: bytes) -> None:
        super().__init__(message)
        self.status = status
        self.content = content


@dataclass(frozen=True)
class Reply:
    host: str
    status: int
    headers: Mapping[str, str]
    content: bytes

    @property
    def charset(self) -> str | None:
        message = email.message.Message()
        message["Content-Type"] = self.headers.get("Content-Type", "")
        return message.get_content_charset()

    @property
    def is_measured(self) -> bool:
        """Whether a cut would have been noticed: a body that just runs until the connection closes may be short."""
        return "Content-Length" in self.headers or "chunked" in self.headers.get("Transfer-Encoding", "").lower()

    @property
    def validators(self) -> dict[str, str]:
        """The headers that ask for this resource only if it has changed; none if this copy of it may be short."""
        pairs = (("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since"))
        return {asking: self.headers[given] for given, asking in pairs if given in self.headers and self.is_measured}

    def text(self) -> str:
        for encoding in (self.charset or "utf-8", "utf-8"):
            with contextlib.suppress(UnicodeError, LookupError):
                return self.content.decode(encoding).removeprefix("\ufeff")
        return self.content.decode("iso-8859-15")

    def json(self) -> Any:
        try:
            return json.loads(self.text())
        except (ValueError, RecursionError):
            if not self.content.strip():
                raise SourceError(
                    Message(
                        "web.empty",
                        "{host} sent an empty reply instead of data; it will be asked again",
                        host=self.host,
                    )
                ) from None
            raise SourceError(
                Message(
                    "web.not_data",
                    "{host} sent an error page or a cut-off reply instead of data; it will be asked again",
                    host=self.host,
                )
            ) from None

    @contextlib.contextmanager
    def understood(self) -> Iterator[None]:
        """Around code that takes a reply apart: a reply of another shape is the portal's failure."""
        try:
            yield
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            raise SourceError(
                Message(
                    "web.unknown_shape",
                    "{host} sent a reply of an unknown shape; the portal may have changed",
                    host=self.host,
                )
            ) from None


class _Session(requests.Session):
    private_headers: tuple[str, ...] = ()

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        """Keys do not follow a redirect to another host."""
        super().rebuild_auth(prepared_request, response)
        if self.should_strip_auth(response.request.url, prepared_request.url):
            for name in self.private_headers:
                prepared_request.headers.pop(name, None)


class _Tls(HTTPAdapter):
    """Verification stays on. It adds the user's certificates, and older ciphers for a host that has no others."""

    def __init__(self, ca_file: Path | None, *, old_ciphers: bool) -> None:
        self.context = ssl.create_default_context(cafile=requests.certs.where())  # type: ignore[attr-defined]
        try:
            if ca_file:
                self.context.load_verify_locations(ca_file)
        except OSError:
            raise SourceError(
                Message(
                    "web.bad_ca_file",
                    "{file} is not a readable file of PEM certificates; correct ca_file",
                    file=ca_file,
                )
            ) from None
        if old_ciphers:
            self.context.set_ciphers("DEFAULT@SECLEVEL=1")
        super().__init__()

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {**pool, "ssl_context": self.context}


class Client:
    """One visit to a server, with its cookies. Requests start at least ``pause_seconds`` apart."""

    def __init__(self, *, timeout_seconds: float = 120, pause_seconds: float = 0, ca_file: Path | None = None) -> None:
        self.timeout_seconds, self.pause_seconds = timeout_seconds, pause_seconds
        self._next_request = 0.0
        self._ca_file = ca_file
        self._session = _Session()
        self._session.max_redirects = 10
        self._session.headers["User-Agent"] = USER_AGENT
        if ca_file:
            self._session.mount("https://", _Tls(ca_file, old_ciphers=False))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def allow_old_ciphers(self, url: str) -> None:
        self._session.mount(f"https://{host_of(url)}/", _Tls(self._ca_file, old_ciphers=True))

    def fetch(
        self,
        url: str,
        *,
        query: Mapping[str, Any] | None = None,
        form: Any = None,
        headers: Mapping[str, str] | None = None,
        keys: Mapping[str, str] | None = None,
    ) -> Reply:
        """GET, or POST a ``form``. ``keys`` are headers that hold secrets. The reply is a success or a 304."""
        self._session.private_headers = tuple(keys or ())

        def attempt() -> Reply:
            body = io.BytesIO()
            with self._open(url, {**(headers or {}), **(keys or {})}, query, form) as response:
                _receive(response, body, TABLE_BYTES)
            return Reply(host_of(url), response.status_code, response.headers, body.getvalue())

        return self._retried(url, attempt)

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
        time.sleep(max(self._next_request - time.monotonic(), 0))
        self._next_request = time.monotonic() + self.pause_seconds
        timeout = (min(CONNECT_SECONDS, self.timeout_seconds), self.timeout_seconds)
        method = "GET" if form is None else "POST"
        with self._session.request(
            method, url, params=query, data=form, headers=headers, timeout=timeout, stream=True
        ) as response:
            if response.status_code >= 300 and response.status_code != 304:
                raise _failure(response, host_of(url))
            yield response

    def _retried(self, url: str, attempt: Callable[[], Reply]) -> Reply:
        host, waits = host_of(url), list(RETRY_WAITS_SECONDS)
        while True:
            try:
                return attempt()
            except Refused as refusal:
                if refusal.status < 500 and refusal.status != 408:
                    raise
                failure: SourceError = refusal
            except _Busy as busy:
                failure = busy
            except requests.exceptions.SSLError:
                raise SourceError(
                    Message(
                        "web.tls",
                        "no verified TLS connection to {host} could be made; if its certificate is from an authority "
                        "that is not commonly trusted, set ca_file to that authority's certificate",
                        host=host,
                    )
                ) from None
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
                failure = SourceError(_trouble(error, host))
            if not waits or (failure.retry_after_seconds or 0) > LONGEST_WAIT_SECONDS:
                raise failure
            time.sleep(max(waits.pop(0), failure.retry_after_seconds or 0))


class _Busy(SourceError):
    """The server asked for a wait."""


def _trouble(error: Exception, host: str) -> str:
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return Message(
            "web.timeout", "{host} did not answer in time; raise timeout_seconds if it is always this slow", host=host
        )
    if isinstance(error, urllib3.exceptions.ProtocolError | urllib3.exceptions.DecodeError):
        return Message("web.cut", "{host} cut its reply short; it will be asked again", host=host)
    if isinstance(error, requests.TooManyRedirects):
        return Message("web.redirects", "{host} redirects without end; check the address", host=host)
    return Message("web.unreachable", "{host} could not be reached; check the address and the network", host=host)


def _failure(response: requests.Response, host: str) -> SourceError:
    status = response.status_code
    wait = _retry_after_seconds(response.headers.get("Retry-After", ""))
    if status == 429 or (wait is not None and status >= 500):
        wait = QUOTA_WAIT_SECONDS if wait is None else wait
        return _Busy(
            Message(
                "web.busy",
                "{host} is busy or its quota is used up (HTTP {status}); waiting {seconds} s",
                host=host,
                status=status,
                seconds=round(wait),
            ),
            retry_after_seconds=wait,
        )
    content = response.raw.read(65536, decode_content=True)
    if status == 500 and b"429" in content and b"too many" in content.lower():
        return _Busy(
            Message("web.quota", "the quota of {host} is used up; waiting an hour", host=host),
            retry_after_seconds=QUOTA_WAIT_SECONDS,
        )
    if status >= 500:
        return Refused(
            Message(
                "web.server_error", "{host} answered HTTP {status}; it will be asked again", host=host, status=status
            ),
            status,
            content,
        )
    if status in (401, 403):
        return Refused(
            Message("web.forbidden", "{host} answered HTTP {status}; check the key", host=host, status=status),
            status,
            content,
        )
    return Refused(
        Message("web.refused", "{host} answered HTTP {status}; check the address", host=host, status=status),
        status,
        content,
    )


def _retry_after_seconds(text: str) -> float | None:
    try:
        if text.strip().isdecimal():
            seconds = float(text)
        else:
            when = email.utils.parsedate_to_datetime(text)
            seconds = when.replace(tzinfo=when.tzinfo or dt.UTC).timestamp() - time.time()
    except ValueError:
        return None
    return min(max(seconds, 0), 7 * 86400)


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

    timeout_seconds: float = Field(120, gt=0, le=REPLY_SECONDS)
    ca_file: Path | None = None

    def anchored(self, folder: Path) -> Self:
        return self.model_copy(update={"ca_file": (folder / self.ca_file).absolute()}) if self.ca_file else self

    def client(self, pause_seconds: float = 0) -> Client:
        return Client(timeout_seconds=self.timeout_seconds, pause_seconds=pause_seconds, ca_file=self.ca_file)
