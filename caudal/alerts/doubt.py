"""Alerts in the presence of doubtful values: what must wait, and what people are asked and told."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from caudal.alerts.reading import LEVELS, Reading
from caudal.alerts.rule import DOUBTFUL
from caudal.alerts.wording import finding, rule_name
from caudal.record.suspect import Suspect
from caudal.text import Message


def agreed(given: Reading, without: Reading | None) -> Reading:
    """A rule as read with the doubtful values and without them: its alert moves only as far as both say."""
    if without is None or without.level == given.level:
        return given
    milder = min(given, without, key=lambda reading: LEVELS.index(reading.level))
    return milder.model_copy(update={"level": milder.level if milder.raises else "watch", "waits": True})


def stakes(pairs: Iterable[tuple[Reading, Reading | None]]) -> Iterator[Message]:
    """For each rule, as read with the doubtful values and without them, the alert that hangs on them."""
    for given, without in pairs:
        if without and given.raises and not without.raises:
            yield Message(
                "doubt.if_right",
                "If that is right, the alert “{rule}” is due. {finding}",
                rule=rule_name(given.rule),
                finding=finding(given),
            )
        elif without and without.raises and not given.raises:
            yield Message(
                "doubt.if_wrong",
                "If that is wrong, the alert “{rule}” is due. {finding}",
                rule=rule_name(given.rule),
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
