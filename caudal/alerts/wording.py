"""An alert in plain words: what, where, when and how likely."""

from caudal.alerts.lifecycle import Event
from caudal.alerts.reading import Reading
from caudal.text import Language
from caudal.text.formats import chance_text, date_text, month_text, number_text, period_text

UNITS = {"hm3": " hm³", "m3s": " m³/s", "days": ""}

WORDS: dict[Language, dict[str, str]] = {
    "en": {
        "opened": "Alert",
        "severe": "Severe alert",
        "escalated": "Now severe",
        "resolved": "Resolved",
        "stale data": "stale data",
        "forecast": "The chance that inflow {period} will be under {threshold} is {chance}. "
        "The central forecast is {value}.",
        "forecast by month": "The chance of a month with too little inflow {period} is {chance}. "
        "The likeliest is {worst}: the central forecast is {value}, against a threshold of {threshold}.",
        "forecast dry": "The chance that the river runs dry {period}, when it normally flows, is {chance}.",
        "observed": "Inflow {period} was {value}, against a threshold of {threshold}.",
        "observed by month": "Inflow in {worst} was {value}, against a threshold of {threshold}.",
        "storage by month": "The chance that storage will be too low {period} is {chance}. "
        "The likeliest month is {worst}: the central forecast is {value}, against a threshold of {threshold}.",
        "recession": "The chance that base flow falls under {threshold} by the end of {last} is {chance}.",
        "crossing": " The likeliest date is {date}.",
        "percentile": " Only {percentile} in 100 earlier years fell under that threshold.",
        "stale": "The latest forecast rests on data up to {last}, which ended {days} days ago. "
        "This is missing data, not a drought: check the basin's sources.",
        "fresh": "Data are arriving again: the record now reaches {last}.",
    },
    "es": {
        "opened": "Alerta",
        "severe": "Alerta grave",
        "escalated": "Se agrava",
        "resolved": "Resuelta",
        "stale data": "datos atrasados",
        "forecast": "La probabilidad de que la aportación {period} sea inferior a {threshold} es {chance}. "
        "La previsión central es de {value}.",
        "forecast by month": "La probabilidad de algún mes con aportación insuficiente {period} es {chance}. "
        "El más probable es {worst}: la previsión central es de {value}, frente a un umbral de {threshold}.",
        "forecast dry": "La probabilidad de que el río se seque {period}, cuando suele llevar agua, es {chance}.",
        "observed": "La aportación {period} fue de {value}, frente a un umbral de {threshold}.",
        "observed by month": "La aportación de {worst} fue de {value}, frente a un umbral de {threshold}.",
        "storage by month": "La probabilidad de que el volumen embalsado sea insuficiente {period} es {chance}. "
        "El mes más probable es {worst}: la previsión central es de {value}, frente a un umbral de {threshold}.",
        "recession": "La probabilidad de que el caudal base baje de {threshold} antes de acabar {last} es {chance}.",
        "crossing": " La fecha más probable es el {date}.",
        "percentile": " Solo {percentile} de cada 100 años anteriores quedaron por debajo de ese umbral.",
        "stale": "La última previsión usa datos hasta {last}, que terminó hace {days} días. "
        "Faltan datos, no es una sequía: revise las fuentes de la cuenca.",
        "fresh": "Vuelven a llegar datos: la serie llega ya hasta {last}.",
    },
}


def title(event: Event, basin_name: str, reading: Reading, language: Language = "en") -> str:
    words = WORDS[language]
    opening = words["severe" if event == "opened" and reading.level == "severe" else event]
    return f"{opening}: {words['stale data'] if reading.on == 'stale' else reading.rule}, {basin_name}"


def describe(reading: Reading, language: Language = "en") -> str:
    words = WORDS[language]
    if reading.on == "stale":
        text = words["fresh" if reading.level == "clear" else "stale"]
    elif reading.on == "forecast" and reading.threshold == 0 and reading.probability:
        text = words["forecast dry"]
    else:
        text = words[reading.on + (" by month" if reading.worst_month else "")]
    if reading.crossing_date:
        text += words["crossing"]
    if reading.percentile and reading.threshold:
        text += words["percentile"]
    return text.format(
        period=period_text(reading.first_month, reading.last_month, language),
        last=month_text(reading.last_month, language),
        worst=reading.worst_month and month_text(reading.worst_month, language),
        date=reading.crossing_date and date_text(reading.crossing_date, language),
        chance=chance_text(reading.probability, language),
        value=number_text(reading.value, language) + UNITS[reading.unit],
        threshold=number_text(reading.threshold, language) + UNITS[reading.unit],
        days=number_text(reading.value, language, 0),
        percentile=f"{reading.percentile or 0:g}",
    )
