"""From the readings of the present to all that moves a basin's alerts: months passed over, and corrections too."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from caudal.alerts.basis import Basis
from caudal.alerts.doubt import agreed, latest_doubts
from caudal.alerts.lifecycle import Finding, steadied
from caudal.alerts.reading import Reading
from caudal.alerts.rule import DOUBTFUL, Rule
from caudal.alerts.situations import Situations
from caudal.core.months import as_month
from caudal.forecast.result import Forecast
from caudal.lowflow import RecessionForecast
from caudal.record.doubt import RECENT_MONTHS

# Months further back than this are history, and move no alert.
MOST_MONTHS_BACK = 12


@dataclass(frozen=True)
class Memory:
    """The issue last judged, and the rules that resolved in it; by rule, the open alerts and the issue at which the
    latest alert opened."""

    issue: pd.Period | None = None
    open: Mapping[str, Finding] = field(default_factory=dict)
    last_opened: Mapping[str, pd.Period] = field(default_factory=dict)
    resolved: Collection[str] = ()


@dataclass(frozen=True, eq=False)
class Judge:
    """``without`` is the record less the forecast's doubtful values, if alerts wait on any."""

    given: Situations
    without: Situations | None
    forecast: Forecast
    recession: RecessionForecast | None
    memory: Memory

    def findings(self, rules: Sequence[Rule], readings: Mapping[str, Reading]) -> Iterator[Finding]:
        """In the order in which they are to be applied."""
        basis = Basis.of(self.given.record, self.forecast.issue, self.forecast.known_days)
        for rule in rules:
            reading, opened = readings.get(rule.name), self.memory.open.get(rule.name)
            if opened and not (reading and reading.raises) and self._is_disproved(rule, opened.basis):
                yield Finding((reading or opened.reading).model_copy(update={"withdrawn": "corrected"}))
                continue
            yield from self._passed_over(rule)
            if reading:
                steady = steadied(reading, just_resolved=not opened and rule.name in self.memory.resolved)
                yield Finding(steady if self._is_update else reading, basis)

    @property
    def _is_update(self) -> bool:
        return self.forecast.known_days > 0 and self.memory.issue == self.forecast.issue

    def _is_disproved(self, rule: Rule, basis: Basis | None) -> bool:
        """Whether the data that opened an alert were corrected, and would have opened it neither then nor since."""
        if basis is None or not basis.was_corrected(self.given.record):
            return False
        first, issue = as_month(basis.issue), self.forecast.issue
        moments = [(month, basis.known_days if month == first else 0) for month in pd.period_range(first, issue)]
        past = [one for one in moments if one < (issue, self.forecast.known_days)][:MOST_MONTHS_BACK]
        readings = (self.given.read(rule, month, days, self.recession) for month, days in past)
        return not any(reading and reading.raises for reading in readings)

    def _passed_over(self, rule: Rule) -> Iterator[Finding]:
        """A rule on observed flow, at the months that came with the latest one, or that waited on a doubtful value.

        The forecasts of those months are overtaken by what came, so the other rules are not read there.
        """
        if rule.on != "observed" or self.memory.issue is None:
            return
        first = min([self.memory.issue + 1, *self._released(rule)])
        for month in pd.period_range(max(first, self.forecast.issue - MOST_MONTHS_BACK), self.forecast.issue - 1):
            if reading := self.given.read(rule, month):
                latest = latest_doubts(self.forecast.suspect, month)
                other = self.without.read(rule, month) if self.without else None
                yield Finding(agreed(reading, other, latest), Basis.of(self.given.record.before(month), month))

    def _released(self, rule: Rule) -> Iterator[pd.Period]:
        """The first issue to rest on each value that has just been cleared of doubt, and did not merely grow old."""
        doubt = self.memory.open.get(DOUBTFUL)
        if doubt is None or rule.name in self.memory.open:
            return
        still = {(one.variable, one.first) for one in self.forecast.suspect}
        for suspect in doubt.reading.suspect:
            month = as_month(suspect.first)
            unjudged = self.memory.last_opened.get(rule.name, month) <= month
            is_recent = month >= self.forecast.issue - RECENT_MONTHS
            if unjudged and is_recent and (suspect.variable, suspect.first) not in still:
                yield month + 1
