"""All that follows from a basin's issued forecast: its headline, drought state, reservoir risk and alert readings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from caudal.alerts.doubt import agreed, latest_doubts, read_doubt, stakes
from caudal.alerts.judging import Judge, Memory
from caudal.alerts.lifecycle import Finding
from caudal.alerts.reading import Reading, Situation, read_rule
from caudal.alerts.rule import Rule
from caudal.alerts.situations import Situations
from caudal.assessment.drought import Drought, assess_drought
from caudal.assessment.headline import Headline, headline
from caudal.basin import Basin
from caudal.core.frozen import Frozen
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.result import Forecast
from caudal.lowflow import RecessionForecast
from caudal.observations import Observations
from caudal.record import Record
from caudal.record.doubt import find_suspects
from caudal.record.repair import without_suspects
from caudal.reservoir import Risk, assess_risk, present_storage
from caudal.text import Message, Text


class RuleReadings(Frozen):
    """``unread`` gives, by rule, the reason why it could not be judged."""

    readings: tuple[Reading, ...]
    unread: dict[str, Text]


@dataclass(frozen=True)
class Assessment:
    """``findings`` are what moves the basin's alerts, in order."""

    headline: Headline
    drought: Drought
    rules: RuleReadings
    risk: Risk | None
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class _Verdict:
    """What one version of the record leads to."""

    forecast: Forecast
    drought: Drought
    readings: dict[str, Reading]
    unread: dict[str, str]


def assess(
    basin: Basin,
    record: Record,
    forecast: Forecast,
    recession: RecessionForecast | None = None,
    *,
    confirmed: Iterable[Observations] = (),
    memory: Memory | None = None,
    fits: Mapping[str, str] | None = None,
    conditioning: Conditioning | None = None,
    linked: bool = False,
) -> Assessment:
    """``record`` is what was known at the issue, with its days. A ``linked`` reservoir is assessed with its system.

    A forecast that rests on doubtful values stands, and so does its risk. It is made again without them, from the
    same ``fits`` and ``conditioning``: the drought state is the milder, and an alert moves only if both agree.
    """
    capacity_hm3 = basin.reservoir.capacity_hm3 if basin.reservoir else None
    forecast = replace(forecast, suspect=find_suspects(record, confirmed, capacity_hm3))
    doubtful = forecast.suspect if basin.hold_doubtful else ()
    rules = [rule for rule in basin.rules if not (linked and rule.on == "storage")]
    given = Situations(basin, record, fits)
    verdict = sound = _verdict(given, rules, forecast, recession, linked)
    without = Situations(basin, without_suspects(record, doubtful), fits) if doubtful else None
    if without:
        with suppress(NotEnoughData):
            again = without.forecast(forecast.issue, forecast.known_days, conditioning)
            sound = _verdict(without, rules, again, recession, linked)
    memory, latest = memory or Memory(), latest_doubts(doubtful, forecast.issue)
    readings = {
        name: agreed(one, sound.readings.get(name), latest, name in memory.open)
        for name, one in verdict.readings.items()
    }
    judge = Judge(given, without, forecast, recession, memory)
    doubt = read_doubt(forecast.issue, doubtful, _consequences(verdict, sound, readings) if doubtful else ())
    risk, notes = (None, ()) if linked else _risk(basin, record, forecast)
    return Assessment(
        headline(record, forecast, basin.season),
        verdict.drought.or_without(sound.drought),
        RuleReadings(readings=tuple(readings.values()), unread=verdict.unread),
        risk,
        notes,
        (Finding(doubt), *judge.findings(rules, readings)),
    )


def _verdict(
    situations: Situations, rules: Sequence[Rule], forecast: Forecast, recession: RecessionForecast | None, linked: bool
) -> _Verdict:
    record, issue, traces = situations.record, forecast.issue, forecast.traces_hm3
    storages = None if linked else situations.storages(record, issue, traces)
    readings, unread = {}, {}
    for rule in rules:
        try:
            readings[rule.name] = read_rule(rule, Situation(record, issue, traces, storages, recession))
        except NotEnoughData as reason:
            unread[rule.name] = str(reason)
    drought = assess_drought(record, issue, traces, situations.basin.drought, storages)
    return _Verdict(forecast, drought, readings, unread)


def _consequences(given: _Verdict, without: _Verdict, settled: Mapping[str, Reading]) -> Iterator[Message]:
    """What the doubtful values would mean."""
    months = min(3, given.forecast.traces_hm3.shape[1])
    right, wrong = (one.forecast.cumulative()["p50"].iloc[months - 1] for one in (given, without))
    if abs(right - wrong) > 0.02 * max(right, wrong):
        yield Message(
            "doubt.forecast",
            "The inflow forecast {period:period} is {right} hm³ with it, and {wrong} hm³ without it.",
            period=(given.forecast.issue, given.forecast.issue + (months - 1)),
            right=right,
            wrong=wrong,
        )
    if given.drought.state != without.drought.state:
        yield Message(
            "doubt.states",
            "The drought state is “{right}” with it, and “{wrong}” without it.",
            right=given.drought.name,
            wrong=without.drought.name,
        )
    if any(suspect.kind == "over_capacity" for suspect in given.forecast.suspect):
        yield Message("doubt.not_used", "The reservoir's risk does not use it. If it is right, the capacity is wrong.")
    for name, reading in given.readings.items():
        yield from stakes(reading, without.readings.get(name), settled[name])


def _risk(basin: Basin, record: Record, forecast: Forecast) -> tuple[Risk | None, tuple[str, ...]]:
    if not basin.reservoir:
        return None, ()
    try:
        opening = present_storage(basin.reservoir, record, forecast.issue)
    except NotEnoughData as reason:
        return None, (Message("assess.no_risk", "No reservoir risk: {reason}.", reason=str(reason)),)
    risk = assess_risk(basin.reservoir, forecast.traces_hm3, forecast.issue, opening, year_start=basin.year_start)
    return risk, (opening.note,) if opening.note else ()
