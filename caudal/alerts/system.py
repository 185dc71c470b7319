"""Rules on the storage of reservoirs that are operated together."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from caudal.alerts.reading import Reading, Situation, read_rule
from caudal.alerts.rule import Rule, reserve_rule, storage_rule
from caudal.errors import NotEnoughData
from caudal.record import Record

if TYPE_CHECKING:
    from caudal.basin import Basin

RESTRICTIONS = "restrictions likely"


def check_system_rules(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    names = [rule.name for rule in rules]
    for rule in rules:
        if rule.on != "storage" or rule.below_hm3 is None:
            raise ValueError(f'the alert "{rule.name}" is on joint storage; give it on = "storage" and below_hm3')
        if names.count(rule.name) > 1:
            raise ValueError(f'two alerts are named "{rule.name}"; give each its own name')
    return rules


def default_system_rules(reserve_hm3: float | None, restricted_below_hm3: Sequence[float] | None) -> tuple[Rule, ...]:
    """A restriction reads the storage as its month opens, which is that at the end of the month before."""
    rules = [reserve_rule(reserve_hm3)] if reserve_hm3 else []
    if restricted_below_hm3 is not None and np.any(restricted_below_hm3):
        rules.append(storage_rule(RESTRICTIONS, np.roll(np.atleast_1d(restricted_below_hm3), -1).tolist()))
    return tuple(rules)


def read_system_rules(rules: Iterable[Rule], issue: pd.Period, joint_storage_hm3: np.ndarray) -> list[Reading]:
    """From traces × month ends."""
    return _read(rules, Record(issue, {"inflow_hm3": np.empty(0)}), issue, joint_storage_hm3)


def read_storage_rules(basin: "Basin", record: Record, issue: pd.Period, storage_hm3: np.ndarray) -> list[Reading]:
    """The rules on one reservoir's storage, when that comes from the operation of its system."""
    return _read((rule for rule in basin.rules if rule.on == "storage"), record, issue, storage_hm3)


def _read(rules: Iterable[Rule], record: Record, issue: pd.Period, storage_hm3: np.ndarray) -> list[Reading]:
    readings = []
    for rule in rules:
        with suppress(NotEnoughData):
            readings.append(read_rule(rule, Situation(record, issue, np.empty((0, 0)), storage_hm3)))
    return readings
