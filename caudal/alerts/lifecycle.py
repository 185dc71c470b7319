"""An alert opens, may escalate, and resolves or is withdrawn. Each happens once, so nobody is told twice."""

from dataclasses import dataclass
from typing import Literal

from caudal.alerts.basis import Basis
from caudal.alerts.reading import Level, Reading

Event = Literal["opened", "escalated", "resolved", "withdrawn"]

RESOLVES_ON_AN_UPDATE = 0.05


@dataclass(frozen=True)
class Finding:
    """A reading that is to move its rule's alert, and the data that it rests on."""

    reading: Reading
    basis: Basis | None = None


def steadied(reading: Reading, *, just_resolved: bool = False) -> Reading:
    """A day's update, between two monthly issues. So that alerts do not flap, it ends one only if it leaves little
    chance, and reopens one that resolved in the same month only as severe."""
    lingers = reading.level == "clear" and reading.probability >= RESOLVES_ON_AN_UPDATE
    returns = reading.level == "warning" and just_resolved and reading.on != "observed"
    return reading.model_copy(update={"level": "watch"}) if lingers or returns else reading


def next_event(open_level: str | None, level: Level) -> Event | None:
    """What a new reading does, given the level of the rule's open alert, if it has one."""
    if open_level is None:
        return "opened" if level in ("warning", "severe") else None
    if level == "clear":
        return "resolved"
    return "escalated" if (open_level, level) == ("warning", "severe") else None
