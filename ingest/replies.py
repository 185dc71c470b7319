"""What a portal answered: its data, or what its failure means and how long to leave it alone."""

import contextlib
import datetime as dt
import email.message
import email.utils
import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import requests
import urllib3

from caudal.text import Message
from ingest.source import SourceError

QUOTA_WAIT_SECONDS = 3600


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
            raise unknown_shape(self.host) from None


def unknown_shape(host: str) -> SourceError:
    return SourceError(
        Message("web.unknown_shape", "{host} sent a reply of an unknown shape; the portal may have changed", host=host)
    )


class Busy(SourceError):
    """The server asked for a wait."""


def trouble_of(error: Exception, host: str) -> str:
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return Message(
            "web.timeout", "{host} did not answer in time; raise timeout_seconds if it is always this slow", host=host
        )
    if isinstance(error, urllib3.exceptions.ProtocolError | urllib3.exceptions.DecodeError):
        return Message("web.cut", "{host} cut its reply short; it will be asked again", host=host)
    if isinstance(error, requests.TooManyRedirects):
        return Message("web.redirects", "{host} redirects without end; check the address", host=host)
    return Message("web.unreachable", "{host} could not be reached; check the address and the network", host=host)


def failure_of(response: requests.Response, host: str) -> SourceError:
    status = response.status_code
    wait = _retry_after_seconds(response.headers.get("Retry-After", ""))
    content = response.raw.read(65536, decode_content=True)
    if status == 429 or (wait is not None and status >= 500):
        wait = _named_wait_seconds(content) if wait is None else wait
        return Busy(
            Message(
                "web.busy",
                "{host} is busy or its quota is used up (HTTP {status}); waiting {seconds} s",
                host=host,
                status=status,
                seconds=round(wait),
            ),
            retry_after_seconds=wait,
        )
    if status == 500 and b"429" in content and b"too many" in content.lower():
        return Busy(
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


def _named_wait_seconds(content: bytes) -> float:
    """Some portals, such as Open-Meteo, say in words which of their limits was met."""
    said = content.lower()
    if b"minutely" in said or b"concurrent" in said:
        return 60
    return 86400 - time.time() % 86400 + 60 if b"daily api" in said else QUOTA_WAIT_SECONDS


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
