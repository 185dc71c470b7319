"""An alert in plain words: what, where, when and how likely."""

from collections.abc import Iterator

from caudal.alerts.lifecycle import Event
from caudal.alerts.reading import Reading
from caudal.text import Language, Message, in_language

_NAMES = (
    Message("rule.stale", "stale data"),
    Message("rule.doubtful", "doubtful value"),
    Message("rule.dry_quarter", "dry quarter"),
    Message("rule.low_flow", "very low flow"),
    Message("rule.reserve", "reserve at risk"),
    Message("rule.restrictions", "restrictions likely"),
)


def rule_name(name: str) -> str:
    """A built-in rule's name is a message; a user's own stays as written."""
    return next((known for known in _NAMES if known == name), name)


def rule_text(name: str, language: Language = "en") -> str:
    known = rule_name(name)
    return in_language(known, language) if isinstance(known, Message) else name


def title(event: Event, place: str, reading: Reading, language: Language = "en") -> str:
    openings = {
        "opened": Message("alert.opened", "Alert"),
        "severe": Message("alert.severe", "Severe alert"),
        "escalated": Message("alert.escalated", "Now severe"),
        "resolved": Message("alert.resolved", "Resolved"),
        "withdrawn": Message("alert.withdrawn", "Withdrawn"),
    }
    opening = openings["severe" if event == "opened" and reading.level == "severe" else event]
    if (event, reading.on) == ("opened", "suspect"):
        opening = Message("alert.check", "Please check")
    return f"{in_language(opening, language)}: {rule_text(reading.rule, language)}, {place}"


def describe(reading: Reading, language: Language = "en") -> str:
    return " ".join(in_language(sentence, language) for sentence in _sentences(reading))


def _sentences(reading: Reading) -> Iterator[str]:
    if reading.withdrawn == "corrected":
        yield Message("alert.corrected", "The data that opened this alert were corrected, and no longer call for it.")
    elif reading.withdrawn == "removed":
        yield Message(
            "alert.removed",
            "Its rule or its basin was renamed or removed. This does not mean that the shortage is over.",
        )
    elif reading.on == "suspect":
        yield from _doubts(reading)
    elif reading.on == "stale":
        yield _staleness(reading)
    else:
        yield finding(reading)
        yield from _remarks(reading)


def _remarks(reading: Reading) -> Iterator[Message]:
    if reading.crossing_date:
        yield Message("alert.crossing", "The likeliest date is {date:date}.", date=reading.crossing_date)
    if reading.percentile and reading.threshold:
        yield Message(
            "alert.percentile",
            "That threshold marks the driest {percentile:exact}% of past years.",
            percentile=reading.percentile,
        )
    if reading.waits:
        yield Message("alert.waits", "This waits until a doubtful value is checked.")


def _doubts(reading: Reading) -> Iterator[str]:
    if not reading.suspect:
        yield Message("alert.no_doubt", "The forecast no longer rests on a doubtful value.")
        return
    yield from (suspect.message for suspect in reading.suspect)
    yield from reading.consequences
    yield Message(
        "alert.please_check", "Please confirm, correct or exclude it. Until then, no alert opens or ends on it."
    )


def finding(reading: Reading) -> Message:
    """The one sentence that gives a rule's figures."""
    facts = {
        "period": (reading.first_month, reading.last_month),
        "last": reading.last_month,
        "worst": reading.worst_month,
        "day": reading.flow_date,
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
                "The chance of a month with too little inflow {period:period} is {chance:chance}. The risk "
                "is highest in {worst:month}: the central forecast is {value} {unit}, "
                "against a threshold of {threshold} {unit}.",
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
        case "storage", _ if reading.system:
            return Message(
                "alert.joint_storage",
                "The chance that joint storage will be too low {period:period} is {chance:chance}. The risk "
                "is highest in {worst:month}: the central forecast is {value} {unit}, "
                "against a threshold of {threshold} {unit}.",
                **facts,
            )
        case "recession", _ if not reading.in_season:
            return Message(
                "alert.off_season",
                "The dry season is not under way. The flow on {day:date} was {value} {unit}, "
                "against a threshold of {threshold} {unit}.",
                **facts,
            )
        case "recession", _ if reading.flow_date and reading.value < reading.threshold:
            return Message(
                "alert.already_under",
                "The flow is already under {threshold} {unit}: it was {value} {unit} on {day:date}.",
                **facts,
            )
        case "recession", _ if reading.flow_date:
            return Message(
                "alert.restarted",
                "The flow was {value} {unit} on {day:date}. The chance that it falls under {threshold} {unit} "
                "by the end of {last:month} is {chance:chance}.",
                **facts,
            )
        case "storage", _:
            return Message(
                "alert.storage",
                "The chance that storage will be too low {period:period} is {chance:chance}. The risk "
                "is highest in {worst:month}: the central forecast is {value} {unit}, "
                "against a threshold of {threshold} {unit}.",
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
