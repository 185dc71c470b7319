"""Find the doubtful values among a record's latest."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from caudal.core.units import VARIABLES, Step
from caudal.observations import Observations
from caudal.record.expectation import SLIP, Expectation, expect_last, log_offset
from caudal.record.jumps import find_spells
from caudal.record.positions import date_at, month_of, openings, position
from caudal.record.quality import POSSIBLE_TEMP_C
from caudal.record.record import Record
from caudal.record.repair import without_suspects
from caudal.record.suspect import OVER_CAPACITY, Doubt, Suspect

# A forecast rests mostly on its last three months, and the drought index on six: there a value must be further off.
RECENT_MONTHS = 3
OLDEST_MONTHS = 6
FURTHER_WHEN_OLD = 1.5
# A later month bears a value out if it strays the same way by this share of that value's error, and by one spread.
BEARS_OUT = 0.3
# A fall that lasts this long is the river's own.
LOW_SPELL_DAYS = 45
# But nothing bears out a value that is off by more than these factors: that is a unit.
UNIT_ABOVE, UNIT_BELOW = 25, 300
# Days that are over matter if they move a month's inflow by this share.
MATERIAL = 0.2
# Rain and snow are doubtful at this many times the most in the record's earlier years, if it has these many.
OVER_THE_RECORD = 2
LEAST_YEARS = 5
# A storage is doubtful if it changes by this factor, and by half as much again as it ever did in one step.
STORAGE_FACTOR = 4
# With fewer earlier storages to go by, such a fall must take this share of the capacity in one step.
LEAST_STORAGES, FALL_OF_CAPACITY = 24, 1 / 3

IsConfirmed = Callable[[str, Step, int], bool]


def find_suspects(
    record: Record, confirmed: Iterable[Observations] = (), capacity_hm3: float | None = None
) -> tuple[Suspect, ...]:
    """The doubtful values of the record's last months and days, oldest first.

    A value in ``confirmed`` is never doubtful while it stays the same, and neither is a spell that opens with one.
    """
    is_confirmed = _confirmations(record, confirmed)
    found = [*_beyond_the_record(record, is_confirmed), *_storages(record, capacity_hm3, is_confirmed)]
    # A doubtful rain must not cast doubt on the inflow, nor explain it.
    record = without_suspects(record, found)
    found += _inflow_days(record, is_confirmed)
    found += _inflow_months(without_suspects(record, found), is_confirmed)
    return tuple(sorted(found, key=lambda suspect: (suspect.first, suspect.variable)))


def _inflow_months(record: Record, is_confirmed: IsConfirmed) -> Iterator[Suspect]:
    """Each month that has no days, against its expectation; those found are replaced before the next is judged."""
    flow, rain = record.flow_hm3.copy(), record.values("precip_mm")
    months = [at for at in range(max(len(flow) - OLDEST_MONTHS, 0), len(flow)) if np.isfinite(flow[at])]
    open_doubts: list[tuple[int, float, Expectation]] = []
    for at in months:
        expectation = None if _has_days(record, "inflow_hm3", at) else expect_last(flow[: at + 1], rain[: at + 1])
        if expectation is None:
            continue
        follows = open_doubts and open_doubts[-1][0] == at - 1
        if follows and _bears_out(flow[at], expectation, record.flow_hm3[at - 1], earlier := open_doubts[-1][2]):
            open_doubts.pop()
            flow[at - 1] = record.flow_hm3[at - 1]
            # The two vouch for each other, unless this one goes a good way further.
            if abs(expectation.error(flow[at])) < abs(earlier.error(flow[at - 1])) + SLIP / 3:
                continue
            expectation = expect_last(flow[: at + 1], rain[: at + 1]) or expectation
        doubt = expectation.doubt(flow[at])
        if abs(doubt) > 1 and not is_confirmed("inflow_hm3", "month", at):
            open_doubts.append((at, doubt, expectation))
            flow[at] = expectation.inflow
    for at, doubt, expectation in open_doubts:
        if at >= len(flow) - RECENT_MONTHS or abs(doubt) > FURTHER_WHEN_OLD:
            value = record.by_month["inflow_hm3"][at]
            yield _suspect(record, "inflow_hm3", "month", at, at, _side(doubt), value, expectation.inflow)


def _bears_out(inflow: float, expectation: Expectation, earlier: float, earlier_expectation: Expectation) -> bool:
    earlier_error = earlier_expectation.error(earlier)
    strays = np.sign(earlier_error) * expectation.error(inflow) > max(
        BEARS_OUT * abs(earlier_error), expectation.spread
    )
    return strays and not _is_a_unit(earlier, earlier_expectation.inflow)


def _is_a_unit(value: float, expected: float) -> bool:
    """A river can run dry, so a zero is not."""
    return value > UNIT_ABOVE * expected > 0 or 0 < value < expected / UNIT_BELOW


def _inflow_days(record: Record, is_confirmed: IsConfirmed) -> Iterator[Suspect]:
    flow = np.maximum(record.by_day.get("inflow_hm3", np.empty(0)), 0)
    since = _recent(record, "day")
    if not (offset := log_offset(flow[: max(since, 60)])):
        return
    rain = record.by_day.get("precip_mm", np.full(len(flow), np.nan))

    for spell in find_spells(flow, offset, rain, since, partial(_month_error, record)):
        days = flow[spell.first : spell.last + 1]
        value, expected = np.nansum(days), np.nansum(np.maximum((days + offset) * np.exp(-spell.jump) - offset, 0))
        month = 30 * np.nanmean(np.append(flow[max(spell.first - 30, 0) : spell.first], expected / len(days)))
        if spell.is_over:
            settled = abs(value - expected) < MATERIAL * month
        else:
            settled = len(days) > LOW_SPELL_DAYS and spell.jump < 0 and not _is_a_unit(value, expected)
        if not settled and not is_confirmed("inflow_hm3", "day", spell.first):
            yield _suspect(record, "inflow_hm3", "day", spell.first, spell.last, _side(spell.jump), value, expected)


def _month_error(record: Record, day: int) -> float:
    """How far that day's month, as far as it has gone, is from its expectation: beyond ±1 it is unlikely."""
    at = month_of(record, day)
    firsts = openings(record, np.arange(at + 1))
    known = len(record.days_of("inflow_hm3", record.start + at))

    def first_days(variable: str) -> np.ndarray:
        days = np.append(record.by_day.get(variable, ()), np.nan)
        return np.maximum(days[np.minimum(firsts[:, None] + np.arange(known), len(days) - 1)].sum(1), 0)

    part = first_days("inflow_hm3")
    flow, rain = (np.append(values[:at], np.nan) for values in (record.flow_hm3, record.values("precip_mm")))
    expectation = expect_last(flow, rain, part, first_days("precip_mm")) if len(flow) == len(part) else None
    return expectation.doubt(part[-1]) if expectation else 0.0


def _beyond_the_record(record: Record, is_confirmed: IsConfirmed) -> Iterator[Suspect]:
    """Rain or snow far above all that came before, and a temperature that no air has."""
    for variable in ("precip_mm", "swe_mm", "temp_c"):
        for step, values, since in _series(record, variable):
            earlier = values[:since][np.isfinite(values[:since])]
            if variable == "temp_c":
                least, most = POSSIBLE_TEMP_C
            elif len(earlier) >= LEAST_YEARS * (12 if step == "month" else 365) and earlier.max() > 0:
                least, most = 0, OVER_THE_RECORD * earlier.max()
            else:
                continue
            for at in (np.flatnonzero((values[since:] > most) | (values[since:] < least)) + since).tolist():
                if _is_judged(record, variable, step, at, is_confirmed):
                    seasonal = values[at % 12 : at : 12] if step == "month" else values[max(at - 15, 0) : at]
                    likely = seasonal[(seasonal >= least) & (seasonal <= most)]
                    expected = np.median(likely) if len(likely) else 0
                    yield _suspect(record, variable, step, at, at, _side(values[at] - least), values[at], expected)


def _storages(record: Record, capacity_hm3: float | None, is_confirmed: IsConfirmed) -> Iterator[Suspect]:
    """The latest storages, if they are over the capacity or left the one before by more than the reservoir ever did."""
    for step, values, since in _series(record, "storage_hm3"):
        known = np.flatnonzero(np.isfinite(values))
        if not len(known) or known[-1] < since:
            continue
        storages = values[known]
        kind: Doubt = "over_capacity"
        if capacity_hm3 and storages[-1] > OVER_CAPACITY * capacity_hm3:
            possible = np.flatnonzero((storages <= OVER_CAPACITY * capacity_hm3) | (known < since))
            first, expected = int(possible[-1]) + 1 if len(possible) else 0, capacity_hm3
        elif first := _last_leap(storages, known, known[-1] - (0 if step == "month" else LOW_SPELL_DAYS), capacity_hm3):
            kind, expected = _side(storages[first] - storages[first - 1]), storages[first - 1]
        else:
            continue
        # A storage that only a person's word keeps is confirmed for as long as it lasts.
        if not is_confirmed("storage_hm3", step, known[first]) and _is_judged(
            record, "storage_hm3", step, known[-1], is_confirmed
        ):
            yield _suspect(record, "storage_hm3", step, known[first], known[-1], kind, storages[-1], expected)


def _last_leap(storages: np.ndarray, known: np.ndarray, since: int, capacity_hm3: float | None) -> int:
    """Where the storage last leapt, unless that only took back an earlier leap; 0 if nowhere."""
    changes = np.abs(np.diff(storages, prepend=storages[0])) / np.diff(known, prepend=known[0] - 1)
    lower, higher = np.minimum(storages[1:], storages[:-1]), np.maximum(storages[1:], storages[:-1])
    leaps = np.flatnonzero(higher > STORAGE_FACTOR * lower) + 1
    at = int(leaps[-1]) if len(leaps) else 0
    if not at or known[at] < since:
        return 0
    if at < LEAST_STORAGES:
        capacity = capacity_hm3 or np.inf
        is_a_fall = storages[at] < storages[at - 1] <= OVER_CAPACITY * capacity
        return at if is_a_fall and changes[at] > FALL_OF_CAPACITY * capacity else 0
    return at if changes[at] > 1.5 * changes[:at].max() else 0


def _series(record: Record, variable: str) -> Iterator[tuple[Step, np.ndarray, int]]:
    """A variable's months and its days, each with the position at which the recent ones begin."""
    if variable in record.by_month:
        yield "month", record.by_month[variable], _recent(record, "month")
    if variable in record.by_day:
        yield "day", record.by_day[variable], _recent(record, "day")


def _recent(record: Record, step: Step) -> int:
    month = max(len(record) - RECENT_MONTHS, 0)
    return month if step == "month" else int(openings(record, np.array(month)))


def _is_judged(record: Record, variable: str, step: Step, at: int, is_confirmed: IsConfirmed) -> bool:
    """A month that is made of days is judged by them."""
    return not is_confirmed(variable, step, at) and not (step == "month" and _has_days(record, variable, at))


def _has_days(record: Record, variable: str, at: int) -> bool:
    """Whether that month's value comes from its days."""
    days = record.days_of(variable, record.start + at)
    if len(days) < 28 or VARIABLES[variable] != "sum":
        return len(days) >= 28
    return bool(np.isclose(record.by_month[variable][at], np.nansum(days), rtol=MATERIAL))


def _confirmations(record: Record, confirmed: Iterable[Observations]) -> IsConfirmed:
    standing = {
        (series.variable, series.step, position(record, series.step, day)): value
        for series in confirmed
        for day, value in zip(series.dates.tolist(), series.values, strict=True)
    }

    def is_confirmed(variable: str, step: Step, at: int) -> bool:
        values = (record.by_day if step == "day" else record.by_month).get(variable, ())
        if at < len(values) and np.isclose(standing.get((variable, step, at), np.nan), values[at], rtol=1e-6, atol=0):
            return True
        return step == "day" and is_confirmed(variable, "month", month_of(record, at))

    return is_confirmed


def _suspect(
    record: Record, variable: str, step: Step, first: int, last: int, kind: Doubt, value: float, expected: float
) -> Suspect:
    return Suspect.of(variable, step, date_at(record, step, first), date_at(record, step, last), kind, value, expected)


def _side(error: float) -> Doubt:
    return "high" if error > 0 else "low"
