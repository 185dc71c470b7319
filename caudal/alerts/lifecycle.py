"""An alert opens, may escalate, and resolves or is withdrawn. Each happens once, so nobody is told twice."""

from dataclasses import dataclass
from typing import Literal

from caudal.alerts.basis import Basis
from caudal.alerts.reading import Level, Reading

Event = Literal["opened", "escalated", "resolved", "withdrawn"]


@dataclass(frozen=True)
class Finding:
    """A reading that is to move its rule's alert, and the data that it rests on."""

    reading: Reading
    basis: Basis | None = None


def next_event(open_level: str | None, level: Level) -> Event | None:
    """What a new reading does, given the level of the rule's open alert, if it has one."""
    if open_level is None:
        return "opened" if level in ("warning", "severe") else None
    if level == "clear":
        return "resolved"
    return "escalated" if (open_level, level) == ("warning", "severe") else None
