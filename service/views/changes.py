"""What changed since last month, for the bulletin: in the systems' promises, the basins' droughts and the alerts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.core.months import as_month
from caudal.reservoir import SystemRisk
from caudal.reservoir.promises import USUAL_RELIABILITY
from db.tables import AlertEventRow, AlertRow, RunRow
from service.views.basins import BasinSummary
from service.views.systems import SystemDetail, last_months_risk
from service.wording import Words

# Smaller moves of a chance or of a share are not news.
NOTABLE = 0.05


@dataclass(frozen=True)
class News:
    name: str
    text: str


def changes_since_last_month(
    session: Session, words: Words, systems: Sequence[SystemDetail], basins: Sequence[BasinSummary]
) -> list[News] | None:
    """``None`` if nothing is stored for last month."""
    issues = {basin.id: as_month(basin.issue) for basin in basins if basin.issue}
    news, found, compared = _alert_news(session, words, {str(one) for one in issues.values()}), [], False
    for system in systems:
        if system.risk and (before := last_months_risk(session, system.risk)):
            said = [*_in_a_system(words, before, system.risk), *news.get((system.id, "", system.risk.start), ())]
            found.append(News(system.name, " ".join(said)))
            compared = True
    runs = select(RunRow.basin_id, RunRow.issue, RunRow.assessment).order_by(RunRow.issued_at)
    runs = runs.where(RunRow.issue.in_({str(one - 1) for one in issues.values()}), RunRow.withdrawn_at.is_(None))
    droughts = {
        (run.basin_id, run.issue): run.assessment["drought"]
        for run in session.execute(runs.where(RunRow.assessment.is_not(None)))
    }
    for basin in (one for one in basins if one.issue):
        said = []
        if drought := droughts.get((basin.id, str(issues[basin.id] - 1))):
            compared = True
            old, new = drought.get("drought_class") or drought["state"], basin.drought_class or basin.drought_state
            if old and new and old != new:
                states = {"before": words.label("state", old), "now": words.label("state", new)}
                said.append(words("From “{before}” to “{now}”.", **states))
        said += news.get(("", basin.id, str(basin.issue)), ())
        if said:
            found.append(News(basin.name, " ".join(said)))
    # A lone reservoir is both a system and a basin.
    merged: dict[str, list[str]] = {}
    for one in found:
        merged.setdefault(one.name, []).append(one.text)
    return [News(name, " ".join(texts)) for name, texts in merged.items()] if found or compared else None


EVENT_LABELS = {
    "opened": "New alert: {rule}.",
    "escalated": "Alert now severe: {rule}.",
    "resolved": "Alert ended: {rule}.",
    "withdrawn": "Alert withdrawn: {rule}.",
}


def _alert_news(session: Session, words: Words, issues: set[str]) -> dict[tuple[str, str, str], list[str]]:
    """By system, basin and issue month, of which one of the first two is empty: the last event of each rule."""
    events = select(AlertRow.basin_id, AlertRow.system, AlertRow.rule, AlertEventRow.issue, AlertEventRow.event)
    events = events.join(AlertEventRow).where(AlertEventRow.issue.in_(issues), AlertEventRow.event.in_(EVENT_LABELS))
    last: dict[tuple[str, str, str], dict[str, str]] = {}
    for row in session.execute(events.order_by(AlertEventRow.id)):
        said = words(EVENT_LABELS[row.event], rule=words.name(row.rule))
        last.setdefault((row.system, "" if row.system else row.basin_id, row.issue), {})[row.rule] = said
    return {key: list(by_rule.values()) for key, by_rule in last.items()}


def _in_a_system(words: Words, before: SystemRisk, now: SystemRisk) -> Iterator[str]:
    if before.reservoirs.keys() == now.reservoirs.keys():
        held = {"before": words.number(before.initial_storage_hm3), "now": words.volume(now.initial_storage_hm3)}
        yield words("Storage went from {before} to {now}.", **held)
    if before.year_end != now.year_end:
        yield words("A new hydrological year has begun.")
        return
    earlier = {one.use: one.share_of_demand for one in before.promises_at(USUAL_RELIABILITY)}
    for one in now.promises_at(USUAL_RELIABILITY):
        old, new = earlier.get(one.use), one.share_of_demand
        if old is not None and new is not None and (abs(new - old) >= NOTABLE or (old == 1 and new < 0.99)):
            shares = {"before": words.percent(old), "now": words.percent(new)}
            yield words("The promise to {use} went from {before} to {now} of its demand.", use=one.use, **shares)
    old, new = before.restriction_probability, now.restriction_probability
    if old is not None and new is not None and abs(new - old) >= NOTABLE:
        chances = {"before": words.short_chance(old), "now": words.short_chance(new)}
        yield words("The chance of restrictions went from {before} to {now}.", **chances)
