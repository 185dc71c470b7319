"""A basin's settings as the fields of a form, and back. A field of a list is named as in ``demand.0.name``."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.text import Message
from service.web.pages.visit import Visit

MOST_ROWS = 12
_OWN = ("name", "area_km2", "latitude", "longitude", "year_start")
_OF_RESERVOIR = ("capacity_hm3", "storage_hm3", "storage_date", "dead_storage_hm3", "reserve_hm3")
_MONTHLY = ("environmental_flow_m3s", "evaporation_hm3")
_LIMITS = ("below_percentile", "below_hm3", "below_m3s")
_MONTHS = range(1, 13)


def posted(visit: Visit) -> dict[str, str]:
    return {name: visit.field(name) for name in visit.form}


def fields_of(basin: Basin) -> dict[str, str]:
    given = basin.model_dump(exclude_unset=True)
    reservoir = given.get("reservoir") or {}
    fields = {name: getattr(basin, name) for name in _OWN} | {name: reservoir.get(name) for name in _OF_RESERVOIR}
    for name in _MONTHLY:
        fields |= _month_fields(name, reservoir.get(name) or ())
    for at, demand in enumerate(reservoir.get("demand", ())):
        fields |= {f"demand.{at}.name": demand["name"], **_month_fields(f"demand.{at}", demand["monthly_hm3"])}
    for at, rule in enumerate(basin.alert):
        limit = next(name for name in _LIMITS if getattr(rule, name) is not None)
        below = rule.below_percentile or getattr(rule, limit)[0]
        row = {"name": rule.name, "on": rule.on, "limit": limit, "below": below, "months": rule.within_months}
        fields |= {f"alert.{at}.{name}": value for name, value in (row | {"chance": 100 * rule.probability}).items()}
    return {
        name: f"{value:.12g}" if isinstance(value, float) else str(value)
        for name, value in fields.items()
        if value is not None
    }


def _month_fields(name: str, values: tuple[float, ...]) -> dict[str, float]:
    if len(set(values)) == 1:
        return {f"{name}.all": values[0]}
    return {f"{name}.{month}": value for month, value in enumerate(values, 1) if value}


def basin_from(visit: Visit, fixed: Mapping[str, Any], last_day: dt.date | None = None) -> Basin:
    """``fixed`` are the settings that the form may not change. An undated storage is that of ``last_day``."""
    if not visit.field("name"):
        raise CaudalError(Message("form.no_name", "give the basin a name"))
    settings: dict[str, Any] = {name: visit.field(name) for name in _OWN if visit.field(name)}
    reservoir: dict[str, Any] = {name: visit.field(name) for name in _OF_RESERVOIR if visit.field(name)}
    if "storage_hm3" not in reservoir:
        reservoir.pop("storage_date", None)
    elif last_day:
        reservoir.setdefault("storage_date", last_day)
    reservoir |= {name: values for name in _MONTHLY if (values := _monthly(visit, name))}
    if demands := [demand for at in range(MOST_ROWS) if (demand := _demand(visit, f"demand.{at}"))]:
        reservoir["demand"] = demands
    if reservoir and "capacity_hm3" not in reservoir:
        raise CaudalError(
            Message("form.no_capacity", "give the reservoir's capacity, or clear its other boxes and the demands")
        )
    if rules := [rule for at in range(MOST_ROWS) if (rule := _rule(visit, f"alert.{at}"))]:
        settings["alert"] = rules
    return validated(settings | ({"reservoir": reservoir} if reservoir else {}) | dict(fixed))


def validated(settings: Mapping[str, Any]) -> Basin:
    try:
        return Basin.model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
    if reason := first.get("ctx", {}).get("error"):
        raise CaudalError(str(reason))
    name = next((part for part in reversed(first["loc"]) if isinstance(part, str)), "")
    raise CaudalError(
        Message(
            "form.bad_value", '"{value}" cannot be the {name}; correct it', value=str(first["input"])[:40], name=name
        )
    )


def number_in(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise CaudalError(
            Message("form.not_a_number", '"{text}" is not a number; write decimals with a point', text=text[:40])
        ) from None


def _monthly(visit: Visit, name: str) -> list[float]:
    """A month left empty takes the value for every month, or else zero."""
    usual, months = visit.field(f"{name}.all"), [visit.field(f"{name}.{month}") for month in _MONTHS]
    return [number_in(month or usual or "0") for month in months] if usual or any(months) else []


def _demand(visit: Visit, row: str) -> dict[str, Any] | None:
    name, volumes = visit.field(f"{row}.name"), _monthly(visit, row)
    if bool(name) != bool(volumes):
        raise CaudalError(Message("form.half_a_demand", "each demand needs both a name and its volumes"))
    return {"name": name, "monthly_hm3": volumes} if name else None


def _rule(visit: Visit, row: str) -> dict[str, Any] | None:
    name, below, limit = (visit.field(f"{row}.{part}") for part in ("name", "below", "limit"))
    if not (name or below):
        return None
    if not (name and below and limit in _LIMITS):
        raise CaudalError(Message("form.half_an_alert", "each alert needs both a name and its limit"))
    rule = {
        "name": name,
        "on": visit.field(f"{row}.on"),
        limit: number_in(below),
        "within_months": visit.field(f"{row}.months"),
    }
    return rule | {"probability": number_in(visit.field(f"{row}.chance")) / 100}
