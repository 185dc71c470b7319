"""A reading setting in the words of someone who does not edit settings."""

from collections.abc import Mapping
from typing import Any

from ingest.tables.columns import NAMES
from ingest.tables.cures import Cure
from ingest.tables.headers import read_header
from ingest.trial import PLACE
from service.wording import Words

MEANING_LABELS = {
    "inflow_m3s": "Inflow, in m³/s",
    "inflow_hm3": "Inflow, in hm³",
    "precip_mm": "Rain, in mm",
    "temp_c": "Temperature, in °C",
    "storage_hm3": "Storage, in hm³",
    "release_hm3": "Release, in hm³",
    "swe_mm": "Snow water, in mm",
    "ignore": "Nothing to use",
}
_ANSWER_LABELS = {
    ("decimal", "."): "The point marks decimals, as in 12.5",
    ("decimal", ","): "The comma marks decimals, as in 12,5",
    ("date_order", "dmy"): "Dates are day, month, year",
    ("date_order", "mdy"): "Dates are month, day, year",
    ("date_order", "ymd"): "Dates are year, month, day",
    ("step", "day"): "Each row is a day",
    ("step", "month"): "Each row is a month",
    ("year_label", "start"): "A hydrological year is named after the year in which it starts",
    ("year_label", "end"): "A hydrological year is named after the year in which it ends",
    ("duplicates", "first"): "Keep the first value of a repeated date",
    ("duplicates", "last"): "Keep the last value of a repeated date",
    ("totals", "running"): "It is a running total",
    ("totals", "step"): "It is the amount of each day or month",
}
_VALUE_LABELS = {
    "unit": "The unit is {value}",
    "variable": "The table holds: {value}",
    "sheet": "Read the sheet “{value}”",
    "encoding": "Read the text as {value}",
    "timezone": "The times are those of {value}",
    "missing": "“{value}” means that there is no value",
    "where": "Read the rows whose “{key}” is “{value}”",
    "columns": "Column “{key}”: {value}",
}
_QUESTION_LABELS = {
    "unit": "One unit is worth, such as 1000 m3:",
    "columns": "Column “{key}” holds, such as precip (0.1 mm):",
    "timezone": "The time zone, such as America/Denver:",
    "area_km2": "The catchment's area, in km²:",
    "year_start": "The number of the month that opens the year:",
}


def choice_label(words: Words, cure: Cure) -> str:
    if cure.value is None:
        return words(_QUESTION_LABELS[cure.setting], key=cure.key)
    if answer := _ANSWER_LABELS.get((cure.setting, cure.value)):
        return words(answer)
    value = (
        _meaning(words, cure.value)
        if cure.setting in ("columns", "variable")
        else cure.value.replace("m3", "m³")
        if cure.setting == "unit"
        else cure.value
    )
    return words(_VALUE_LABELS[cure.setting], key=cure.key, value=value)


def _meaning(words: Words, text: str) -> str:
    if text in MEANING_LABELS:
        return words(MEANING_LABELS[text])
    meaning = read_header(text)
    variable = words.label("variable", NAMES[meaning.variable]) if meaning.variable else text
    return words("{variable}, in {unit}", variable=variable, unit=meaning.unit.name) if meaning.unit else variable


def chosen(settings: Mapping[str, Any]) -> list[Cure]:
    """The reading settings, one by one."""
    cures = []
    for name, given in settings.items():
        if isinstance(given, dict):
            cures += [Cure(name, value, key) for key, value in given.items()]
        elif name not in PLACE:
            cures += [Cure(name, value) for value in (given if isinstance(given, list) else [given])]
    return cures
