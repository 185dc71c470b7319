"""Daily mean discharge from the USGS Water Data OGC API."""

import datetime as dt
import os
import re
from functools import partial
from typing import Any
from urllib.parse import urljoin, urlsplit

from pydantic import Field, field_validator

from caudal.core.units import HM3_PER_M3S_DAY, M3S_PER_CFS
from caudal.text import Message
from ingest.replies import QUOTA_WAIT_SECONDS
from ingest.source import SourceError
from ingest.web import BaseUrl, Client, VariableName, secret
from ingest.windows import Lookback, Start, Window, WindowedSource, WindowReader, dated

DISCHARGE, DAILY_MEAN = "00060", "00003"
NO_DATA = -999999
PAGE_ROWS = 10_000
MOST_PAGES = 1000


class UsgsSource(WindowedSource):
    kind = "usgs"

    site: str = Field(description='The number in quotes, such as "01434000"')
    time_series_id: str | None = Field(None, description="For a site with two series that disagree")
    api_key_env: VariableName = Field(
        "USGS_API_KEY", description="The variable that holds a key, which is optional and raises the quota"
    )
    base_url: BaseUrl = "https://api.waterdata.usgs.gov/ogcapi/v1"
    start: Start = dt.date(1880, 1, 1)
    # Provisional values are revised when they are approved, often a year later.
    lookback_days: Lookback = 730

    @field_validator("site", mode="before")
    @classmethod
    def _site_number(cls, site: Any) -> str:
        if not (match := re.fullmatch(r"(?:USGS-)?([0-9]{8,15})", str(site).strip(), re.IGNORECASE)):
            raise ValueError('give the site\'s number in quotes, with its leading zero, such as "01434000"')
        return match[1]

    @property
    def label(self) -> str:
        return f"usgs {self.site}"

    @property
    def window_days(self) -> int:
        return 7305

    def reader(self, client: Client) -> WindowReader:
        return partial(self._window, client)

    def _window(self, client: Client, first: dt.date, last: dt.date) -> Window:
        keys = {"X-Api-Key": secret(self.api_key_env)} if os.environ.get(self.api_key_env) else {}
        url: str | None = self.url("collections/daily/items")
        query: dict[str, Any] | None = {
            "monitoring_location_id": f"USGS-{self.site}",
            "parameter_code": DISCHARGE,
            "statistic_id": DAILY_MEAN,
            "time_series_id": self.time_series_id,
            "time": f"{first}/{last}",
            "limit": PAGE_ROWS,
            "skipGeometry": "true",
            "f": "json",
        }
        rows: list[dict[str, Any]] = []
        visited: set[str] = set()
        while url:
            if url in visited or len(visited) > MOST_PAGES or urlsplit(url)[:2] != urlsplit(self.base_url)[:2]:
                raise SourceError(
                    Message("usgs.next_page", "the USGS's link to the next page leads in a circle or to another host")
                )
            visited.add(url)
            reply = client.fetch(url, query=query, keys=keys)
            with reply.understood():
                page = reply.json()
                rows += [feature["properties"] for feature in page["features"]]
                links = [link["href"] for link in page.get("links") or [] if link["rel"] == "next"]
                url, query = urljoin(url, links[0]) if links and page["features"] else None, None
        with reply.understood():
            pairs = [(dt.date.fromisoformat(row["time"]), _volume_hm3(row)) for row in rows]
            series = sorted({str(row.get("time_series_id")) for row in rows})
        origin = self.label
        if len(series) > 1:
            origin = Message(
                "usgs.several_series",
                "site {site} (set time_series_id to one of {series})",
                site=self.site,
                series=list(series),
            )
        spent = reply.headers.get("x-ratelimit-remaining") == "0"
        return Window([dated("inflow_hm3", "day", pairs, origin)], wait_seconds=QUOTA_WAIT_SECONDS if spent else None)


def _volume_hm3(row: dict[str, Any]) -> float:
    if row["value"] in (None, "") or str(row["value"]).isalpha() or float(row["value"]) == NO_DATA:
        return float("nan")
    return float(row["value"]) * HM3_PER_M3S_DAY * {"ft^3/s": M3S_PER_CFS, "m^3/s": 1}[row["unit_of_measure"]]
