"""Delft-FEWS PI time series. Months are not equidistant, and each is stamped at its end, as FEWS does accumulations."""

from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np

from service.exports.content import Export, decimal_text

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<TimeSeries xmlns="http://www.wldelft.nl/fews/PI" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
    'xsi:schemaLocation="http://www.wldelft.nl/fews/PI '
    'https://fewsdocs.deltares.nl/schemas/version1.0/pi-schemas/pi_timeseries.xsd" version="1.23">\n'
    "  <timeZone>0.0</timeZone>\n"
)


def write(export: Export) -> bytes:
    issue, *ends = (f'date="{day}" time="00:00:00"' for day in export.edges)
    place = {"lat": export.basin.latitude, "lon": export.basin.longitude}
    # The schema fixes the order of a header's elements.
    rest_of_header = [
        '<timeStep unit="nonequidistant"/>',
        f"<startDate {ends[0]}/>",
        f"<endDate {ends[-1]}/>",
        f"<forecastDate {issue}/>",
        *_elements(missVal="-999.0", stationName=export.name),
        *(_elements(**place) if None not in place.values() else ()),
        *_elements(units="hm3", creationDate=f"{export.created_at:%Y-%m-%d}"),
        *_elements(creationTime=f"{export.created_at:%H:%M:%S}"),
    ]
    # FEWS reads flag 3 as doubtful.
    parts, flag = [_OPENING], 3 if export.suspect else 0
    for kind, identity, values in _series(export):
        header = [*_elements(type=kind, locationId=export.basin.id, **identity), *rest_of_header]
        parts += ["  <series>\n    <header>\n", *(f"      {line}\n" for line in header), "    </header>\n"]
        parts += (
            f'    <event {end} value="{decimal_text(v)}" flag="{flag}"/>\n' for end, v in zip(ends, values, strict=True)
        )
        parts.append("  </series>\n")
    return "".join([*parts, "</TimeSeries>\n"]).encode()


def _series(export: Export) -> Iterator[tuple[str, dict[str, object], np.ndarray]]:
    """Each one's type, the elements that tell it from the others, and its values."""
    if export.cumulative_hm3 is None:
        ensemble = f"caudal.{export.what}"
        for number, values in enumerate(export.inflow_hm3, 1):
            yield (
                "accumulative",
                {"parameterId": "inflow", "ensembleId": ensemble, "ensembleMemberIndex": number},
                values,
            )
        return
    for kind, parameter, rows in (
        ("accumulative", "inflow", export.inflow_hm3),
        ("instantaneous", "inflow.cumulative", export.cumulative_hm3),
    ):
        for statistic, values in zip(export.statistics, rows, strict=True):
            yield kind, {"parameterId": parameter, "qualifierId": statistic}, values


def _elements(**texts: object) -> list[str]:
    return [f"<{tag}>{escape(str(text))}</{tag}>" for tag, text in texts.items()]
