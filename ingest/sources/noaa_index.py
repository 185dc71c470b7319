"""Monthly climate indices from NOAA: the SOI, the NAO and the Niño 3.4 anomaly."""

import datetime as dt
import hashlib
import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from caudal.core.units import INDEX_PREFIX
from caudal.observations import Observations
from caudal.text import Message
from ingest.source import Batch, Pull, SourceError
from ingest.web import BaseUrl, Client, Url, WebSource, host_of
from ingest.windows import dated

Index = Literal["soi", "nao", "nino34"]

_PATHS: dict[Index, str] = {
    "soi": "data/indices/soi",
    "nao": "products/precip/CWlink/pna/norm.nao.monthly.b5001.current.ascii",
    "nino34": "data/indices/sstoi.indices",
}
# Every marker of a missing value is below this, and no anomaly is anywhere near the other.
MISSING_BELOW = -90
LARGEST_ANOMALY = 15
# Fields are of fixed width, and a missing value fills its own, so numbers may run together.
_NUMBER = re.compile(r"-?\d*\.\d+(?:E[-+]\d+)?|-?\d+")
_SEASONS = ("DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ")


class NoaaIndexSource(WebSource):
    """``urls`` gives an index another address, such as that of the Physical Sciences Laboratory's copy."""

    kind = "noaa_index"
    shared = True

    indices: tuple[Index, ...] = Field(
        ("soi", "nao", "nino34"), min_length=1, description="Stored as index_soi and so on"
    )
    urls: dict[Index, Url] = Field(default={}, description="Another address for an index")
    base_url: BaseUrl = "https://www.cpc.ncep.noaa.gov"

    @field_validator("indices", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else value

    @property
    def portal(self) -> str:
        return host_of(self.urls.get(self.indices[0], self.base_url))

    @property
    def label(self) -> str:
        return f"noaa_index {' '.join(index for index in _PATHS if index in self.indices)}"

    def pull(self, pull: Pull) -> Iterator[Batch]:
        state, failures = dict(pull.state), []
        with self.client(pull=pull) as client:
            for index in dict.fromkeys(self.indices):
                try:
                    found = self._fetch(client, index, state.get(index, {}), pull.today)
                except SourceError as error:
                    if error.retry_after_seconds:
                        raise
                    failures.append(Message("noaa.failed", "{index}: {problem}", index=index, problem=str(error)))
                    continue
                if found:
                    state = {**state, index: found[1]}
                    yield Batch([found[0]], state)
        if failures:
            raise SourceError(failures[0])

    def _fetch(
        self, client: Client, index: Index, stored: dict[str, Any], today: dt.date
    ) -> tuple[Observations, dict[str, Any]] | None:
        url = self.urls.get(index) or f"{self.base_url.rstrip('/')}/{_PATHS[index]}"
        reply = client.fetch(url, headers=stored.get("validators"))
        digest = hashlib.sha256(reply.content).hexdigest()
        if reply.status == 304 or digest == stored.get("digest"):
            return None
        text = reply.text() if reply.is_measured else reply.text().rpartition("\n")[0]
        with reply.understood():
            months = [(month, value) for month, value in parse_index(text) if month < today.replace(day=1)]
        if not months or (index == "soi" and "ANOMALY" in text and "STANDARDIZED" not in text):
            raise SourceError(
                Message(
                    "noaa.not_a_table",
                    "{host} sent an error page or a cut-off table; it will be asked again",
                    host=reply.host,
                )
            )
        series = dated(INDEX_PREFIX + index, "month", months, reply.host)
        if np.abs(series.values).max() > LARGEST_ANOMALY:
            raise SourceError(
                Message(
                    "noaa.not_anomalies",
                    "the file at {host} holds temperatures, not anomalies; give the address of the anomalies",
                    host=reply.host,
                )
            )
        return series, {"validators": reply.validators, "digest": digest}


def parse_index(text: str) -> list[tuple[dt.date, float]]:
    """The months of any of NOAA's layouts. Of the SOI's two tables, it is the standardized one."""
    lines = text.rpartition("STANDARDIZED")[2].splitlines()
    regions = any("NINO3.4" in line for line in lines[:3])
    months: list[tuple[int, int, float]] = []
    for line in lines:
        if season := re.fullmatch(rf"\s*({'|'.join(_SEASONS)})\s+(\d{{4}})\s+\S+\s+(\S+)\s*", line):
            # A season is dated by its last month, before which it cannot be known.
            years, month = divmod(_SEASONS.index(season[1]) + 1, 12)
            months.append((int(season[2]) + years, month + 1, float(season[3])))
        elif re.match(r"\s*[12]\d{3}[\s-]", line) and not _NUMBER.sub("", line).strip():
            year, *fields = _NUMBER.findall(line)
            if fields and "." in fields[0]:
                months += [(int(year), month, float(field)) for month, field in enumerate(fields, 1)]
            elif len(fields) == (9 if regions else 2):
                months.append((int(year), int(fields[0]), float(fields[-1])))
    # The Physical Sciences Laboratory names its marker on a line of its own, under the table.
    markers = {float(line) for line in lines if re.fullmatch(r"\s*-?9+(\.\d+)?\s*", line)}
    known = [(year, month, value) for year, month, value in months if value > MISSING_BELOW and value not in markers]
    return [(dt.date(year, month, 1), value) for year, month, value in known]
