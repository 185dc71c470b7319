"""The portals' wire formats, over simulated values. Each class is the ``portal`` of a stand-in."""

import datetime as dt
import html
import json
import re
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from tests.ingest.puller import days
from tests.ingest.standin import Answer

KEY = "eyJhbGciOi.private-key.s1gnature"
NAME = "ctl00$ContentPlaceHolder1$"


def flow(day):
    """Each day has a value of its own: 2024-02-15 has 2.15."""
    return day.month + day.day / 100


class Guadalquivir:
    """The history form. The view state carries the chosen signals, and a wrong step gives the error page."""

    def __init__(self, catalogue=None):
        own = ["E41_250_X,1,11,4,3,m³/s", "E41_202,1,12,3,2,l/m²", "E41_101,1,13,2,1,m.s.n.m"]
        own += ["E41_101_X,1,14,1,1,hm³", "E41_217_X,1,15,5,3,m³/s", "E41_114,1,16,-7,1,ºC"]
        self.catalogue = catalogue or {
            "E41_CANALES": ("41", own),
            "E42_QUENTAR": ("42", [option.replace("E41", "E42") for option in own]),
            "A23_GENIL_PINOS": ("223", ["A23_211_X,1,21,10,3,m³/s"]),
        }
        self.cells, self.windows, self.has_table = {}, [], True

    def __call__(self, request):
        if not request.form:
            return self._page(None, [], headers={"Set-Cookie": "ASP.NET_SessionId=s1"})
        form = {name.removeprefix(NAME): values for name, values in request.form.items()}
        state = json.loads(form["__VIEWSTATE"][0])
        point, chosen = form["ListaRemotas"][0], state["chosen"]
        asked = (form["Periodo"], form["Formato"], form["__EVENTVALIDATION"], request.headers["Cookie"])
        if asked != (["2"], ["lista"], ["a+b&c"], "ASP.NET_SessionId=s1"):
            return Answer("<html>Error</html>")
        if form.get("__EVENTTARGET") == [NAME + "ListaRemotas"]:
            return self._page(point, chosen)
        if form.get("AgregarSeñal") == ["Agregar"] and form["ListaSen"][0] in self._signals(state["point"]):
            return self._page(point, chosen + form["ListaSen"])
        first, last = (dt.datetime.strptime(form[end][0], "%d/%m/%Y").date() for end in ("FechaInicial", "FechaFinal"))
        self.windows.append((first, last))
        if form["ListBoxSeñales"] != chosen or form["Visualizar"] != ["Visualizar"] or (last - first).days >= 170:
            return Answer("<html>Error</html>")
        return self._page(point, chosen, self._table(chosen, first, last) if self.has_table else "")

    def _signals(self, point):
        return next((options for number, options in self.catalogue.values() if number == point), [])

    def _table(self, chosen, first, last):
        codes = [option.partition(",")[0] for option in chosen]
        rows = ["<th>Fecha y Hora</th>" + "".join(f"<th>{code}</th>" for code in codes)]
        for day in reversed(days(first, last + dt.timedelta(1))):
            cells = [self.cells.get((code, str(day)), f"{flow(day):.2f}".replace(".", ",")) for code in codes]
            rows.append(f"<th>{day:%d/%m/%y}</th>" + "".join(f"<td>{cell}</td>" for cell in cells))
        rows.append("<th>Media</th>" + "<td>9,99</td>" * len(codes))
        return f'<table id="ContentPlaceHolder1_TableDat"><tr>{"</tr><tr>".join(rows)}</tr></table>'

    def _page(self, point, chosen, table="", headers=None):
        hidden = {"__VIEWSTATE": json.dumps({"point": point, "chosen": chosen}), "__EVENTVALIDATION": "a+b&c"}
        lists = {
            "ListaRemotas": [(number, name) for name, (number, _) in self.catalogue.items()],
            "ListaSen": [(option, option) for option in self._signals(point)],
            "ListBoxSeñales": [(option, option) for option in chosen],
        }
        body = "".join(f'<input type="hidden" name="{k}" value="{html.escape(v)}" />' for k, v in hidden.items())
        for name, entries in lists.items():
            options = "".join(f'<option value="{value}">{label}</option>' for value, label in entries)
            body += f'<select id="ContentPlaceHolder1_{name}">{options}</select>'
        page = f"<html><body><form><table><tr><td>{body}{table}</td></tr></table></form></body></html>"
        return Answer(page, headers={"Content-Type": "text/html; charset=utf-8", **(headers or {})})


class Jucar:
    """Bounds in Madrid's time and readings in UTC. ``changes`` maps a reading's time to its fields, or to None."""

    def __init__(self):
        self.changes = {}

    def __call__(self, request):
        _, *bounds = request.path.removeprefix("/admin/variables/valor/").split("/")
        zone = ZoneInfo("Europe/Madrid")
        first, last = (int(dt.datetime.fromisoformat(bound).replace(tzinfo=zone).timestamp()) for bound in bounds)
        rows = []
        for second in range(first, last + 1, 300):
            stamp = dt.datetime.fromtimestamp(second, dt.UTC).isoformat()[:16]
            if (change := self.changes.get(stamp, {})) is not None:
                value = flow(dt.datetime.fromtimestamp(second, zone))
                rows.append({"valor": value, "fecha": f"{stamp}:00.000Z", "estado": 128, **change})
        return Answer(rows)


class Aemet:
    """Two steps. ``changes`` maps a date to its fields, and ``body`` replaces the whole second reply."""

    def __init__(self, url):
        self.url, self.changes, self.body, self.headers, self._rows = url, {}, None, {}, []

    def __call__(self, request):
        if request.path == "/sh/data":
            body = self.body or json.dumps(self._rows, ensure_ascii=False).encode("iso-8859-15")
            return Answer(body, headers={"Content-Type": "text/plain;charset=ISO-8859-15"})
        if request.headers["api_key"] != KEY:
            return Answer({"descripcion": f"API key invalido: {request.headers['api_key']}", "estado": 401}, 401)
        if daily := re.search(r"/diarios/datos/fechaini/(.{10})T.{8}UTC/fechafin/(.{10})T.{8}UTC/est", request.path):
            asked = days(*map(dt.date.fromisoformat, daily.groups()))
            too_long = len(asked) > 181
            rows = [{"fecha": str(day), "prec": f"{flow(day):.2f}".replace(".", ","), "tmed": "-1,5"} for day in asked]
        else:
            first, last = map(int, re.search(r"anuales/datos/anioini/(\d+)/aniofin/(\d+)/est", request.path).groups())
            too_long = last - first > 2
            months = [(year, month) for year in range(first, last + 1) for month in range(1, 14)]
            rows = [{"fecha": f"{year}-{month}", "p_mes": f"{month}.5", "tm_mes": "8.9"} for year, month in months]
        if too_long:
            return Answer({"descripcion": "El rango de fechas no puede ser superior a 6 meses", "estado": 404})
        self._rows = [{"nombre": "CAÑADA", **row, **self.changes.get(row["fecha"], {})} for row in rows]
        return Answer({"descripcion": "exito", "estado": 200, "datos": f"{self.url}/sh/data"}, headers=self.headers)


class Usgs:
    """Pages of 25 features, newest first."""

    def __init__(self, url):
        self.url, self.changes, self.headers = url, {}, {}

    def __call__(self, request):
        query = request.query
        asked = (request.path, query["monitoring_location_id"], query["parameter_code"], query["statistic_id"])
        if asked != ("/collections/daily/items", "USGS-01434000", "00060", "00003") or int(query["limit"]) > 50_000:
            return Answer({"code": "InvalidParameterValue", "description": "unknown"}, 400)
        every = days(*map(dt.date.fromisoformat, query["time"].split("/")))[::-1]
        offset = int(query.get("offset", 0))
        fixed = {"unit_of_measure": "ft^3/s", "time_series_id": "a1", "approval_status": "Provisional"}
        features = [
            {"properties": {"time": str(day), "value": str(flow(day)), **fixed, **self.changes.get(str(day), {})}}
            for day in every[offset : offset + 25]
        ]
        onward = {"rel": "next", "href": f"{self.url}{request.path}?{urlencode(query | {'offset': offset + 25})}"}
        links = [{"rel": "self", "href": self.url}, *[onward] * (offset + 25 < len(every))]
        return Answer({"type": "FeatureCollection", "features": features, "links": links}, headers=self.headers)


class OpenMeteo:
    """The three products on one server. The archive ends five days before ``today``, and the last days are wetter."""

    UNITS = {"precipitation_sum": "mm", "temperature_2m_mean": "°C", "et0_fao_evapotranspiration": "mm"}  # noqa: RUF012

    def __init__(self, today="2024-03-01"):
        self.today, self.units = dt.date.fromisoformat(today), dict(self.UNITS)

    def __call__(self, request):
        query, members, value = request.query, [""], flow
        if query["timezone"] != "GMT" or not {"latitude", "longitude"} <= set(query):
            return Answer({"error": True, "reason": "Parameter 'latitude' and 'longitude' are required"}, 400)
        if request.path == "/v1/archive" and query["models"] == "era5":
            asked = days(*(dt.date.fromisoformat(query[end]) for end in ("start_date", "end_date")))
            value = lambda day: flow(day) if (self.today - day).days > 5 else None  # noqa: E731
        elif request.path == "/v1/forecast":
            asked = days(self.today - dt.timedelta(int(query["past_days"])), self.today)
            value = lambda day: 100 + flow(day)  # noqa: E731
        elif request.path == "/v1/ensemble" and query["models"] == "ncep_gefs05":
            asked = days(self.today, self.today + dt.timedelta(int(query["forecast_days"]) - 1))
            members, value = ["", "_member01", "_member02"], lambda day: flow(day) if day < asked[-1] else None
        else:
            return Answer({"error": True, "reason": f"Cannot initialize a model from {urlencode(query)}"}, 400)
        daily, units = {"time": list(map(str, asked))}, {"time": "iso8601"}
        for name in query["daily"].split(","):
            for number, member in enumerate(members):
                daily[name + member] = [one and one + number for one in map(value, asked)]
                units[name + member] = self.units[name]
        return Answer({"utc_offset_seconds": 0, "daily_units": units, "daily": daily})


class Awdb:
    """A tenth of an inch of rain a day. Unless asked for the END of each day, it gives the START: the day before's."""

    def __init__(self):
        self.changes, self.units = {}, {"WTEQ": "in", "PREC": "in", "SRVO": "ac_ft"}

    def __call__(self, request):
        query = request.query
        element, late = query["elements"], dt.timedelta(query.get("periodRef") != "END")
        asked = days(*(dt.date.fromisoformat(query[end]) for end in ("beginDate", "endDate")))
        if query["duration"] == "MONTHLY":
            values = [
                {"year": day.year, "month": day.month, "value": 1000 * day.month} for day in asked if day.day == 1
            ]
        else:
            values = [{"date": str(day), "value": self._value(element, day - late)} for day in asked]
        about = {"elementCode": element, "ordinal": 1, "storedUnitCode": self.units[element]}
        data = [{"stationElement": about, "values": values}]
        stations = [one for one in query["stationTriplets"].split(",") if not one.startswith("0:")]
        return Answer([{"stationTriplet": station, "data": data} for station in stations])

    def _value(self, element, day):
        since_october = (day - dt.date(day.year - (day.month < 10), 9, 30)).days
        return self.changes.get((element, str(day)), flow(day) if element == "WTEQ" else since_october / 10)


class Aca:
    """Socrata, with the little of its language that the client uses. ``changes`` maps a date to its fields."""

    STATIONS = {  # noqa: RUF012
        "gn9e-3qhr": [
            {"estaci": "Embassament de Sau (Vilanova de Sau)"},
            {"estaci": "Embassament de Susqueda (Osor)"},
            {"estaci": "Embassament de la Llosa del Cavall (Navès)"},
        ],
        "2bwe-vgpr": [
            {"estaci": "Sant Joan de l'Erm", "codi_variable": "F1", "descripci_variable": "riu"},
            {"estaci": "Ripoll", "codi_variable": "F2", "descripci_variable": "riu"},
            {"estaci": "Ripoll", "codi_variable": "F3", "descripci_variable": "canal"},
        ],
    }

    def __init__(self, capacity_hm3=200):
        self.changes, self.capacity_hm3 = {}, capacity_hm3

    def __call__(self, request):
        query, rows = request.query, self.STATIONS[request.path.removeprefix("/resource/").removesuffix(".json")]
        if "$where" in query:
            terms = [re.fullmatch(r"(\w+) (=|>=|<) '((?:[^']|'')*)'", term) for term in query["$where"].split(" AND ")]
            if not all(terms):
                return Answer({"error": True, "code": "query.compiler.malformed"}, 400)
            place = {term[1]: term[3].replace("''", "'") for term in terms if term[2] == "="}
            first, end = (dt.date.fromisoformat(term[3][:10]) for term in terms if term[1] == "dia")
            rows = [
                self._row(row, day) for row in rows if place.items() <= row.items() for day in days(first, end)[:-1]
            ]
        return Answer(rows[int(query["$offset"]) :][: int(query["$limit"])])

    def _row(self, station, day):
        values = {
            "volum_embassat": f"{10 + flow(day):.2f}",
            "percentatge_volum_embassat": f"{100 * (10 + flow(day)) / self.capacity_hm3:.1f}",
            "cabal_riu_m3_s": f"{flow(day):.2f}",
        }
        return {"dia": f"{day}T00:00:00.000", **station, **values, **self.changes.get(str(day), {})}


class Ebro:
    """The 24 hours from ``inicio``, in Madrid's time. A quarter of a millimetre falls each hour."""

    def __init__(self):
        self.lost, self.units = set(), {"Q": "m³/s", "V": "hm³", "P": "l/m²"}

    def __call__(self, request):
        if request.query.get("apikey") != KEY:
            return Answer(f"Debe indicar una apikey válida: {request.query.get('apikey')}")
        zone, rows = ZoneInfo("Europe/Madrid"), []
        first = int(dt.datetime.fromisoformat(request.query["inicio"]).replace(tzinfo=zone).timestamp())
        for tag in request.query["senal"].split(","):
            for moment in (dt.datetime.fromtimestamp(second, zone) for second in range(first, first + 86400, 900)):
                so_far = (moment.hour + moment.minute / 60 or 24) / 4
                value = {"PQUIN": 1 / 16, "PACUM": so_far}.get(tag[7:], flow(moment))
                if (stamp := f"{moment:%Y-%m-%d %H:%M:%S}") not in self.lost:
                    rows.append({"senal": tag, "fecha": stamp, "valor": value, "unidades": self.units[tag[7]]})
        return Answer(rows)


SOI = """(STAND TAHITI - STAND DARWIN)  SEA LEVEL PRESS
                        ANOMALY

YEAR   JAN   FEB   MAR   APR   MAY   JUN   JUL   AUG   SEP   OCT   NOV   DEC
2023   2.0   2.0   2.0   2.0   2.0   2.0   2.0   2.0   2.0   2.0   2.0   2.0
2024   2.0-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9

(STAND TAHITI - STAND DARWIN)  SEA LEVEL PRESS
                    STANDARDIZED    DATA

YEAR   JAN   FEB   MAR   APR   MAY   JUN   JUL   AUG   SEP   OCT   NOV   DEC
2023   0.1   0.2-999.9   0.4   0.5   0.6   0.7   0.8   0.9   1.0   1.1  -1.2
2024  -0.3-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9-999.9
"""
NOAA_FILES = {
    "/data/indices/soi": SOI,
    "/products/precip/CWlink/pna/norm.nao.monthly.b5001.current.ascii": " 2023   12 -0.25000E+01\n"
    " 2024    1  0.50000E-01\n",
    "/data/indices/sstoi.indices": "YR MON  NINO1+2   ANOM   NINO3    ANOM   NINO4    ANOM NINO3.4    ANOM\n"
    "2024   1   24.00    0.10   25.00    0.20   28.00    0.30   26.00   -0.45\n",
}


def files(contents):
    """Static files, with ETags and ranges."""

    def serve(request):
        if request.path not in contents:
            return Answer(status=404)
        body = Answer(contents[request.path]).content
        headers = {"ETag": f'"{hash(body)}"'}
        if request.headers["If-None-Match"] == headers["ETag"]:
            return Answer(status=304)
        if request.headers["Range"] and request.headers["If-Range"] == headers["ETag"]:
            start = int(request.headers["Range"][6:-1])
            return Answer(body[start:], 206, headers | {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"})
        return Answer(body, headers=headers)

    return serve
