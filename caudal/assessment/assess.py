"""All that follows from a basin's issued forecast: its headline, drought state, reservoir risk and alert readings."""

from dataclasses import dataclass

from caudal.alerts.reading import Reading, Situation, read_rule
from caudal.assessment.drought import Drought, assess_drought
from caudal.assessment.headline import Headline, headline
from caudal.basin import Basin
from caudal.core.frozen import Frozen
from caudal.errors import NotEnoughData
from caudal.forecast.result import Forecast
from caudal.lowflow import RecessionForecast
from caudal.record import Record
from caudal.reservoir import Risk, assess_risk, present_storage, simulate
from caudal.text import Message, Text


class RuleReadings(Frozen):
    """``unread`` gives, by rule, the reason why it could not be judged."""

    readings: tuple[Reading, ...]
    unread: dict[str, Text]


@dataclass(frozen=True)
class Assessment:
    headline: Headline
    drought: Drought
    rules: RuleReadings
    risk: Risk | None
    notes: tuple[str, ...]


def assess(basin: Basin, record: Record, forecast: Forecast, recession: RecessionForecast | None = None) -> Assessment:
    issue, traces = forecast.issue, forecast.traces_hm3
    risk, storages, notes = None, None, []
    if basin.reservoir:
        try:
            storage_hm3, known_how = present_storage(basin.reservoir, record.before(issue), issue)
        except NotEnoughData as reason:
            notes.append(Message("assess.no_risk", "No reservoir risk: {reason}.", reason=str(reason)))
        else:
            risk = assess_risk(basin.reservoir, traces, issue, storage_hm3, year_start=basin.year_start)
            storages = simulate(basin.reservoir, traces, issue, storage_hm3).storage_hm3
            if known_how == "stated":
                notes.append(
                    Message(
                        "assess.stated",
                        "The present storage is the one stated in the configuration: keep it up to date.",
                    )
                )
    situation = Situation(record, issue, traces, storages, recession)
    readings, unread = [], {}
    for rule in basin.rules:
        try:
            readings.append(read_rule(rule, situation))
        except NotEnoughData as reason:
            unread[rule.name] = str(reason)
    return Assessment(
        headline(record, forecast),
        assess_drought(record, issue, traces, basin.drought, storages),
        RuleReadings(readings=tuple(readings), unread=unread),
        risk,
        tuple(notes),
    )
