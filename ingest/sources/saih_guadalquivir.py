"""Daily values from the history form of the SAIH Guadalquivir."""

import datetime as dt
import re
from collections.abc import Mapping
from functools import partial
from typing import Literal

from pydantic import Field

from caudal.text import Message
from caudal.text.formats import MISSING
from ingest.source import SourceError
from ingest.tables.dates import looks_like_date, read_dates
from ingest.tables.grid import Grid
from ingest.tables.numbers import Cells, read_numbers
from ingest.tables.units import CELSIUS, HM3, M3S, MM, read_unit
from ingest.tables.words import quoted
from ingest.web import BaseUrl, Client, Timeout, host_of
from ingest.webforms import FormPage
from ingest.windows import Lookback, Start, Window, WindowedSource, WindowReader, dated

Signal = Literal["inflow", "precip", "temp", "storage", "release"]

_NAME, _ID = "ctl00$ContentPlaceHolder1$", "ContentPlaceHolder1_"
_DAILY = "2"
_VARIABLES = {
    "inflow": ("inflow_hm3", M3S),
    "precip": ("precip_mm", MM),
    "temp": ("temp_c", CELSIUS),
    "storage": ("storage_hm3", HM3),
    "release": ("release_hm3", M3S),
}
# The usual ending of each short code, at a reservoir and at any other station.
_AT_RESERVOIR: dict[Signal, str] = {"inflow": "250_X", "precip": "202", "temp": "114", "storage": "101_X"}
_ELSEWHERE: dict[Signal, str] = {"inflow": "211_X", "precip": "202"}
# At a station whose code starts with C, the signal that is elsewhere the river's flow is that of a canal.
_AT_CANAL: dict[Signal, str] = {"precip": "202"}
# The release's ending differs by dam. Its type, the fourth part of an option's value, does not.
_RELEASE_TYPE = "5"


class SaihGuadalquivirSource(WindowedSource):
    """``signals`` gives short codes beyond or in place of the station's usual ones; an empty code leaves one out."""

    kind = "saih_guadalquivir"

    station: str = Field(pattern=r"^[A-Z][0-9]{2,3}$", description="E41 for a reservoir, A23 for a gauge, and so on")
    signals: dict[Signal, str] = Field(
        default={}, description="Short codes in place of the usual ones; an empty one leaves a signal out"
    )
    base_url: BaseUrl = "https://www.chguadalquivir.es/saih"
    start: Start = dt.date(2018, 1, 1)
    lookback_days: Lookback = 60
    timeout_seconds: Timeout = 300

    @property
    def label(self) -> str:
        return f"saih_guadalquivir {self.station}"

    @property
    def window_days(self) -> int:
        return 170

    def reader(self, client: Client) -> WindowReader:
        """Choose the station and add its signals. The page that results serves for every window."""
        page = self._page(client)
        points = [
            value
            for value, label in page.options.get(f"{_ID}ListaRemotas", [])
            if label.strip().startswith(f"{self.station}_")
        ]
        if not points:
            raise SourceError(
                Message(
                    "guadalquivir.no_station",
                    "the SAIH Guadalquivir lists no station {station}; give its code, such as E41",
                    station=self.station,
                )
            )
        fields: dict[str, str | list[str]] = {"Periodo": _DAILY, "Formato": "lista", "ListaRemotas": points[0]}
        page = self._page(client, page, fields, event="ListaRemotas")
        options = {value.partition(",")[0]: value for value, _ in page.options.get(f"{_ID}ListaSen", [])}
        codes = self._codes(options)
        for code in codes.values():
            page = self._page(client, page, {**fields, "ListaSen": options[code], "AgregarSeñal": "Agregar"})
        chosen = [value for value, _ in page.options.get(f"{_ID}ListBoxSeñales", [])]
        if len(chosen) < len(set(codes.values())):
            raise SourceError(
                Message(
                    "guadalquivir.form",
                    "the SAIH Guadalquivir's form did not take the signals; the portal may have changed",
                )
            )
        return partial(self._window, client, page, {**fields, "ListBoxSeñales": chosen}, codes, self._notes(options))

    def _codes(self, options: Mapping[str, str]) -> dict[Signal, str]:
        usual = {"E": _AT_RESERVOIR, "C": _AT_CANAL}.get(self.station[0], _ELSEWHERE)
        found = {name: code for name, ending in usual.items() if (code := f"{self.station}_{ending}") in options}
        if len(releases := _releases(options)) == 1:
            found["release"] = releases[0]
        codes = {name: code for name, code in (found | self.signals).items() if code}
        offered = list(options) or MISSING
        if not codes and (notes := self._notes(options)):
            raise SourceError(notes[0])
        if not codes:
            raise SourceError(
                Message(
                    "guadalquivir.no_usual_signals",
                    "station {station} has none of the usual signals (it has {offered}); set signals",
                    station=self.station,
                    offered=offered,
                )
            )
        for name, code in codes.items():
            if code not in options:
                raise SourceError(
                    Message(
                        "guadalquivir.no_signal",
                        "station {station} has no signal {code} (it has {offered}); correct signals",
                        station=self.station,
                        code=quoted(code),
                        offered=offered,
                    )
                )
            unit, expected = options[code].rpartition(",")[2], _VARIABLES[name][1]
            if read_unit(unit, exact=True) != expected:
                raise SourceError(
                    Message(
                        "guadalquivir.unit",
                        "signal {code} is in {unit}, not {expected} as {name} needs; correct signals",
                        code=code,
                        unit=quoted(unit),
                        expected=expected.name,
                        name=name,
                    )
                )
        return codes

    def _notes(self, options: Mapping[str, str]) -> list[str]:
        """On the signals that only the user can choose."""
        notes: list[str] = []
        if self.station[0] == "C" and (canal := f"{self.station}_211_X") in options and "inflow" not in self.signals:
            notes.append(
                Message(
                    "guadalquivir.canal",
                    "{code} is a canal's flow, not the river's, and is left out; if you want it, give it in signals",
                    code=canal,
                )
            )
        if len(releases := _releases(options)) > 1 and "release" not in self.signals:
            notes.append(
                Message(
                    "guadalquivir.several_releases",
                    "the release may be any of {codes}, and is left out; give one in signals",
                    codes=releases,
                )
            )
        return notes

    def _page(
        self,
        client: Client,
        before: FormPage | None = None,
        fields: Mapping[str, str | list[str]] | None = None,
        event: str = "",
    ) -> FormPage:
        form = None
        if before and fields:
            named = {_NAME + name: value for name, value in fields.items()}
            form = {**before.hidden, "__EVENTTARGET": event and _NAME + event, **named}
        page = FormPage(client.fetch(self.url("DatosHistoricos.aspx"), form=form).text())
        if "__VIEWSTATE" not in page.hidden or not page.is_whole:
            raise SourceError(
                Message(
                    "guadalquivir.error_page",
                    "{host} sent an error page or a cut-off one; it will be asked again",
                    host=host_of(self.base_url),
                )
            )
        return page

    def _window(
        self,
        client: Client,
        form: FormPage,
        fields: Mapping[str, str | list[str]],
        codes: Mapping[Signal, str],
        notes: list[str],
        first: dt.date,
        last: dt.date,
    ) -> Window:
        dates = {"FechaInicial": f"{first:%d/%m/%Y}", "FechaFinal": f"{last:%d/%m/%Y}", "Visualizar": "Visualizar"}
        rows = self._page(client, form, {**fields, **dates}).tables.get(f"{_ID}TableDat", [])
        whole = Grid(
            Message(
                "guadalquivir.table", "the SAIH Guadalquivir's table for {first} to {last}", first=first, last=last
            ),
            rows,
            range(1, len(rows) + 1),
            ";",
        )
        grid = whole.only([at for at, row in enumerate(rows) if looks_like_date(row[0])])
        if not grid.rows:
            return Window([], doubtful=True)
        # Years have two digits, and the table may run a little past the last day asked for.
        stamps = read_dates(grid.column(0), grid, "dmy", last + dt.timedelta(366))
        days = stamps.wall.astype("datetime64[s]").astype("datetime64[D]").tolist()
        if len(set(days)) < len(days) or any(len(row) != len(rows[0]) for row in grid.rows):
            raise grid.error(Message("guadalquivir.rows", "it has not one full row a day; the portal may have changed"))
        series = []
        for name, code in codes.items():
            at = [at for at, header in enumerate(rows[0]) if re.search(rf"\b{re.escape(code)}\b", header)]
            if len(at) != 1:
                raise grid.error(
                    Message(
                        "guadalquivir.header",
                        "its header does not name {code} once; the portal may have changed",
                        code=code,
                    )
                )
            variable, unit = _VARIABLES[name]
            (values,), _ = read_numbers([Cells(code, grid.column(at[0]), name == "precip")], grid, ",", ())
            series.append(dated(variable, "day", zip(days, values * unit.factor, strict=True), self.label))
        return Window(series, notes)


def _releases(options: Mapping[str, str]) -> list[str]:
    return [code for code, value in options.items() if value.split(",")[3:4] == [_RELEASE_TYPE]]
