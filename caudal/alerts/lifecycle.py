"""An alert opens, may escalate, and resolves. Each happens once, so nobody is told twice."""

from typing import Literal

from caudal.alerts.reading import Level

Event = Literal["opened", "escalated", "resolved"]


def next_event(open_level: str | None, level: Level) -> Event | None:
    """What a new reading does, given the level of the rule's open alert, if it has one."""
    if open_level is None:
        return "opened" if level in ("warning", "severe") else None
    if level == "clear":
        return "resolved"
    return "escalated" if (open_level, level) == ("warning", "severe") else None
