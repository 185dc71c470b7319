"""Alerts in the presence of doubtful values: what must wait, and what people are asked and told."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import pandas as pd

from caudal.alerts.reading import LEVELS, Reading
from caudal.alerts.rule import DOUBTFUL
from caudal.alerts.wording import finding, rule_name
from caudal.core.months import as_month
from caudal.record.suspect import Doubt, Suspect
from caudal.text import Message


def latest_doubts(suspects: Iterable[Suspect], issue: pd.Period) -> set[Doubt]:
    """The kinds of the doubtful values of the last month or of the one under way."""
    return {suspect.kind for suspect in suspects if as_month(suspect.last) >= issue - 1}


def agreed(given: Reading, without: Reading | None, latest: Collection[Doubt] = (), is_open: bool = False) -> Reading:
    """A rule as read with the doubtful values and without them: its alert moves only as far as both say.

    What replaces a value is only a guess, so one of the ``latest`` also holds back whatever it could have caused.
    """
    if without is None or without == given:
        return given
    milder = min(given, without, key=lambda reading: (LEVELS.index(reading.level), reading.probability))
    if milder.level != max(given.level, without.level, key=LEVELS.index):
        milder = milder.model_copy(update={"level": milder.level if milder.raises else "watch", "waits": True})
    return held(milder, latest, is_open)


def held(reading: Reading, latest: Collection[Doubt], is_open: bool) -> Reading:
    """A doubtfully low value opens no alert and makes none severe, and a doubtfully high one ends none."""
    if "low" in latest and reading.raises and not (is_open and reading.level == "warning"):
        return reading.model_copy(update={"level": "warning" if is_open else "watch", "waits": True})
    if "high" in latest and is_open and reading.level == "clear":
        return reading.model_copy(update={"level": "watch", "waits": True})
    return reading


def stakes(given: Reading, without: Reading | None, settled: Reading) -> Iterator[Message]:
    """The alert that hangs on the doubtful values, if this rule has one."""
    name = rule_name(given.rule)
    if given.raises and not settled.raises:
        yield Message(
            "doubt.if_right",
            "If that is right, the alert “{rule}” is due. {finding}",
            rule=name,
            finding=finding(given),
        )
    elif without and without.raises and not settled.raises:
        yield Message(
            "doubt.if_wrong",
            "If that is wrong, the alert “{rule}” is due. {finding}",
            rule=name,
            finding=finding(without),
        )


def read_doubt(issue: pd.Period, suspects: Sequence[Suspect], consequences: Iterable[str] = ()) -> Reading:
    """The built-in rule that asks people to check the doubtful values."""
    return Reading(
        rule=DOUBTFUL,
        on="suspect",
        level="warning" if suspects else "clear",
        probability=float(bool(suspects)),
        first_month=f"{suspects[0].first:%Y-%m}" if suspects else str(issue - 1),
        last_month=f"{max(one.last for one in suspects):%Y-%m}" if suspects else str(issue - 1),
        value=len(suspects),
        threshold=0,
        unit="values",
        suspect=tuple(suspects),
        consequences=tuple(consequences),
    )
