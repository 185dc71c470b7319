"""The Anuario's reservoirs and gauges, and how one is found by name or number."""

import cmath
import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from caudal.errors import CaudalError
from caudal.text import Message
from ingest.anuario.edition import District, Edition
from ingest.tables.words import fold, quoted, split_words

Kind = Literal["reservoir", "gauge"]

KINDS = {"reservoir": Message("anuario.reservoir", "reservoir"), "gauge": Message("anuario.gauge", "gauge")}
# For each kind: its table, and the columns of its number and its name.
_LISTS = {"reservoir": ("embalse", "ref_ceh", "nom_embalse"), "gauge": ("estaf", "indroea", "lugar")}
_SMALL_WORDS = frozenset({"de", "del", "el", "la", "los", "las", "embalse", "emb", "salida"})
OUTLET_KM = 10
KM_PER_DEGREE = 111.2


@dataclass(frozen=True)
class Place:
    """A reservoir's ``area_km2`` is that of the gauge at its outlet, where there is one."""

    kind: Kind
    id: str
    name: str
    district: District
    latitude: float | None
    longitude: float | None
    area_km2: float | None
    saih_code: str


def places(edition: Edition, kind: Kind, district: str | None = None) -> list[Place]:
    districts = [one for one in edition.districts if district is None or split_words(one.name) == split_words(district)]
    if not districts:
        known = ", ".join(one.name for one in edition.districts)
        raise CaudalError(
            Message(
                "anuario.no_district",
                "the Anuario has no district {district}; it has {known}",
                district=quoted(district or ""),
                known=known,
            )
        )
    return [place for one in districts for place in _listed(one, kind)]


def with_outlet_areas(reservoirs: Sequence[Place], gauges: Sequence[Place]) -> list[Place]:
    outlets = [gauge for gauge in gauges if fold(gauge.name).startswith("salida")]
    return [
        replace(place, area_km2=next((gauge.area_km2 for gauge in outlets if _is_outlet(gauge, place)), None))
        for place in reservoirs
    ]


def find_place(candidates: Sequence[Place], wanted: str, kind: Kind) -> Place:
    """By number, by whole name, or by the words of just one name. Case, accents and articles do not count."""
    words = _name_words(wanted)
    found = (
        [place for place in candidates if place.id == wanted.strip()]
        or [place for place in candidates if words and _name_words(place.name) == words]
        or [place for place in candidates if words and words <= _name_words(place.name)]
    )
    if len(found) == 1:
        return found[0]
    if found:
        listed = "; ".join(f"{place.id} {place.name} ({place.district.name})" for place in found[:8])
        raise CaudalError(
            Message(
                "anuario.several_places",
                "{wanted} may be any of {listed}; give the {kind}'s number, or its district",
                wanted=quoted(wanted),
                listed=listed,
                kind=KINDS[kind],
            )
        )
    names = {text: place.name for place in candidates for text in (fold(place.name), *_name_words(place.name))}
    close = list(dict.fromkeys(names[name] for name in difflib.get_close_matches(fold(wanted), names, 3, 0.75)))
    if close:
        raise CaudalError(
            Message(
                "anuario.close_place",
                "the Anuario has no {kind} {wanted}; did you mean {close}?",
                kind=KINDS[kind],
                wanted=quoted(wanted),
                close=close,
            )
        )
    raise CaudalError(
        Message(
            "anuario.no_place",
            "the Anuario has no {kind} {wanted}; `caudal cedex` lists them",
            kind=KINDS[kind],
            wanted=quoted(wanted),
        )
    )


def _name_words(name: str) -> frozenset[str]:
    return frozenset(split_words(name.lower())) - _SMALL_WORDS


def _is_outlet(gauge: Place, reservoir: Place) -> bool:
    if gauge.latitude is None or gauge.longitude is None or reservoir.latitude is None or reservoir.longitude is None:
        return False
    east = (gauge.longitude - reservoir.longitude) * math.cos(math.radians(gauge.latitude))
    near = math.hypot(east, gauge.latitude - reservoir.latitude) * KM_PER_DEGREE < OUTLET_KM
    return near and bool(_name_words(gauge.name)) and _name_words(gauge.name) <= _name_words(reservoir.name)


def _listed(district: District, kind: Kind) -> list[Place]:
    table, number, name = _LISTS[kind]
    rows = district.rows(table)
    extras = (
        rows.texts(column, optional=True)
        for column in ("cod_saih", "suprest", "latwgs84", "longwgs84", "xetrs89", "yetrs89")
    )
    found = []
    for id_, text, saih, area, *coordinates in zip(rows.texts(number), rows.texts(name), *extras, strict=True):
        latitude, longitude = _position(*coordinates)
        if id_.isdecimal():
            found.append(Place(kind, id_, " ".join(text.split()), district, latitude, longitude, _positive(area), saih))
    return found


def _positive(text: str) -> float | None:
    return float(text.replace(",", ".")) or None if re.fullmatch(r"\d+([.,]\d+)?", text) else None


def _position(latitude: str, longitude: str, x: str, y: str) -> tuple[float, float] | tuple[None, None]:
    """Some of the packed degrees are wrong, so they count only where the UTM pair agrees or is lacking."""
    east_m, north_m = _positive(x), _positive(y)
    projected = (
        _from_utm_30(east_m, north_m) if east_m and north_m and 3.8e6 < north_m < 4.95e6 and east_m < 1.3e6 else None
    )
    if re.fullmatch(r"\d{6}", latitude) and re.fullmatch(r"-?\d{1,6}", longitude):
        packed = _unpacked(int(latitude)), _unpacked(int(longitude))
        if 27 < packed[0] < 45 and (projected is None or math.dist(packed, projected) < 0.02):
            return packed
    return projected or (None, None)


def _unpacked(number: int) -> float:
    """-32934 is 3°29'34" west."""
    size = abs(number)
    return round(math.copysign(size // 10000 + size // 100 % 100 / 60 + size % 100 / 3600, number), 4)


def _from_utm_30(east_m: float, north_m: float) -> tuple[float, float]:
    """Krüger's series on GRS 80 to its second order, which is good to a metre."""
    n, radius_m = 1 / (2 * 298.257222101 - 1), 0.9996 * 6367449.146
    grid = complex(north_m, east_m - 500_000) / radius_m
    sphere = grid - (n / 2 - 2 * n**2 / 3) * cmath.sin(2 * grid) - n**2 / 48 * cmath.sin(4 * grid)
    xi, eta = sphere.real, sphere.imag
    conformal = math.asin(math.sin(xi) / math.cosh(eta))
    latitude = conformal + (2 * n - 2 * n**2 / 3) * math.sin(2 * conformal) + 7 * n**2 / 3 * math.sin(4 * conformal)
    return round(math.degrees(latitude), 4), round(math.degrees(math.atan2(math.sinh(eta), math.cos(xi))) - 3, 4)
