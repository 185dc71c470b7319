"""An alert in plain words: what, where, when and how likely."""

from caudal.alerts.lifecycle import Event
from caudal.alerts.reading import Reading
from caudal.text import Language, Message, in_language

_BUILT_IN = {str.__str__(name): name for name in (Message("rule.stale", "stale data"),)}


def rule_name(name: str) -> str:
    """A built-in rule's name is a message; a user's own stays as written."""
    return _BUILT_IN.get(name, name)


def title(event: Event, place: str, reading: Reading, language: Language = "en") -> str:
    openings = {
        "opened": Message("alert.opened", "Alert"),
        "severe": Message("alert.severe", "Severe alert"),
        "escalated": Message("alert.escalated", "Now severe"),
        "resolved": Message("alert.resolved", "Resolved"),
    }
    opening = openings["severe" if event == "opened" and reading.level == "severe" else event]
    name = rule_name(reading.rule)
    return f"{in_language(opening, language)}: {_said(name, language)}, {place}"


def describe(reading: Reading, language: Language = "en") -> str:
    sentences = [_finding(reading)]
    if reading.crossing_date:
        sentences.append(Message("alert.crossing", "The likeliest date is {date:date}.", date=reading.crossing_date))
    if reading.percentile and reading.threshold:
        sentences.append(
            Message(
                "alert.percentile",
                "Only {percentile:exact} in 100 earlier years fell under that threshold.",
                percentile=reading.percentile,
            )
        )
    return " ".join(in_language(sentence, language) for sentence in sentences)


def _said(name: str, language: Language) -> str:
    return in_language(name, language) if isinstance(name, Message) else name


def _finding(reading: Reading) -> Message:
    if reading.on == "stale":
        return _staleness(reading)
    facts = {
        "period": (reading.first_month, reading.last_month),
        "last": reading.last_month,
        "worst": reading.worst_month,
        "chance": reading.probability,
        "value": reading.value,
        "threshold": reading.threshold,
        "unit": "m³/s" if reading.unit == "m3s" else "hm³",
    }
    match reading.on, bool(reading.worst_month):
        case "forecast", _ if reading.threshold == 0 and reading.probability:
            return Message(
                "alert.runs_dry",
                "The chance that the river runs dry {period:period}, when it normally flows, is {chance:chance}.",
                **facts,
            )
        case "forecast", False:
            return Message(
                "alert.forecast",
                "The chance that inflow {period:period} will be under {threshold} {unit} is {chance:chance}. "
                "The central forecast is {value} {unit}.",
                **facts,
            )
        case "forecast", True:
            return Message(
                "alert.forecast_month",
                "The chance of a month with too little inflow {period:period} is {chance:chance}. The likeliest is "
                "{worst:month}: the central forecast is {value} {unit}, against a threshold of {threshold} {unit}.",
                **facts,
            )
        case "observed", False:
            return Message(
                "alert.observed",
                "Inflow {period:period} was {value} {unit}, against a threshold of {threshold} {unit}.",
                **facts,
            )
        case "observed", True:
            return Message(
                "alert.observed_month",
                "Inflow in {worst:month} was {value} {unit}, against a threshold of {threshold} {unit}.",
                **facts,
            )
        case "storage", _:
            return Message(
                "alert.storage",
                "The chance that storage will be too low {period:period} is {chance:chance}. The likeliest month is "
                "{worst:month}: the central forecast is {value} {unit}, against a threshold of {threshold} {unit}.",
                **facts,
            )
    return Message(
        "alert.recession",
        "The chance that base flow falls under {threshold} {unit} by the end of {last:month} is {chance:chance}.",
        **facts,
    )


def _staleness(reading: Reading) -> Message:
    if reading.level == "clear":
        return Message(
            "alert.fresh", "Data are arriving again: the record now reaches {last:month}.", last=reading.last_month
        )
    return Message(
        "alert.stale",
        "The latest forecast rests on data up to {last:month}, which ended {days:.0f} days ago. "
        "This is missing data, not a drought: check the basin's sources.",
        last=reading.last_month,
        days=reading.value,
    )
