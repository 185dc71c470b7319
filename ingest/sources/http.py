"""A table at a web address."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from pydantic import Field

from caudal.errors import CaudalError
from caudal.text import Message
from ingest.source import Batch, Pull, SourceError
from ingest.tables.growth import read_grown
from ingest.tables.opening import open_end, whole_lines
from ingest.tables.settings import Context, ReadSettings
from ingest.web import Url, VariableName, WebSource, host_of, secret

_PLACEHOLDER = re.compile(r"\$\{([A-Z_][A-Z0-9_]*)\}")


class HttpSource(WebSource, ReadSettings):
    """``${NAME}`` in ``url`` stands for an environment variable, and ``header_env`` names one for each header."""

    kind = "http"

    url: Url = Field(description="${NAME} in it stands for an environment variable")
    name: str | None = Field(None, description="The origin to show and to store its values under")
    header_env: dict[str, VariableName] = Field(
        default={}, description="For each header, the environment variable that holds its value"
    )

    @property
    def portal(self) -> str:
        return host_of(self.url)

    @property
    def label(self) -> str:
        return f"http {self.name or self._shown}"

    @property
    def _shown(self) -> str:
        """The host and the file's name. Any other part of an address may be a key."""
        last = PurePosixPath(urlsplit(self.url).path.partition(";")[0]).name
        return f"{host_of(self.url)}/{unquote(last)}" if re.search(r"\.\w{3,4}$", last) else host_of(self.url)

    def pull(self, pull: Pull) -> Iterator[Batch]:
        basin = [pull.area_km2, pull.year_start]
        current = pull.state.get("basin") == basin and (pull.state.get("due") or "9") > str(pull.today)
        stored = pull.state if current else {}
        keys = {header: secret(variable) for header, variable in self.header_env.items()}
        url = _PLACEHOLDER.sub(lambda match: quote(secret(match[1]), safe=""), self.url)
        with self.client(pull=pull) as client:
            reply = client.fetch(url, headers=stored.get("validators"), keys=keys)
        if reply.status == 304:
            return
        content, notes = reply.content, []
        digest = hashlib.sha256(content).hexdigest()
        state: dict[str, Any] = {"basin": basin, "validators": reply.validators, "digest": digest}
        if digest == stored.get("digest"):
            if reply.validators != stored.get("validators"):
                yield Batch([], {**stored, **state})
            return
        if not reply.is_measured and open_end(content) and digest != stored.get("unconfirmed"):
            content, state = whole_lines(content), {"basin": basin, "unconfirmed": digest}
            notes.append(
                Message(
                    "http.last_line", "left out the last line, which may have been cut, until a second download agrees"
                )
            )
        context = Context(pull.today, pull.area_km2, pull.year_start)
        try:
            reading, state["mark"] = read_grown(content, self._shown, self, context, stored.get("mark"))
        except CaudalError as error:
            raise SourceError(_without_secrets(str(error), url, list(keys.values()))) from None
        state["due"] = reading.unfinished and str(reading.unfinished)
        yield Batch(reading.observations, state, [*reading.notes, *notes], whole=reading.whole)


def _without_secrets(message: str, url: str, keys: list[str]) -> str:
    """An error page may repeat the request, and a message quotes what it could not read."""
    parts = urlsplit(url)
    pieces = [
        *keys,
        parts.username or "",
        parts.password or "",
        *parts.path.split("/")[:-1],
        *re.split("[&=]", parts.query),
    ]
    private = {word for piece in pieces for text in (piece, unquote(piece)) for word in text.split() if len(word) >= 4}

    def hidden(quotation: re.Match[str]) -> str:
        return '"…"' if quotation[0].endswith('…"') or any(word in quotation[0] for word in private) else quotation[0]

    shown = re.sub(r'"[^"]*"', hidden, message)
    # A message's values hold what it quotes, so one that had to be struck out is kept as plain text.
    return message if shown == message else shown
