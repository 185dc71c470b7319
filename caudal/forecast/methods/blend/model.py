"""Cross-validate the members on the record, and average their quantiles with the weights and spread learnt there."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.core.months import month_at
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.blend import notes, part_year
from caudal.forecast.methods.blend.cross_validation import cross_validate
from caudal.forecast.methods.blend.members import DAILY, MONTHLY, NEW_GAUGE, WITH_SNOW, present
from caudal.forecast.methods.blend.persistence import PERSISTENCE
from caudal.forecast.methods.blend.skill import PastSkill
from caudal.forecast.methods.blend.snow import SNOW_REGRESSION
from caudal.forecast.methods.blend.training import LEAST_YEARS, TrainingData
from caudal.forecast.methods.blend.tuning import Tuning
from caudal.forecast.methods.watershed import Watershed
from caudal.forecast.methods.watershed.calendar import flowed_hm3, opening_days
from caudal.forecast.model import TRACES, Sample
from caudal.forecast.past_years.similar import nearness_of_state, similar_years
from caudal.forecast.schedule import Composite, Schedule
from caudal.record import Record
from caudal.record.reference import kept_months
from caudal.text import Message

LEAST_MONTHS = 12


class MemberSet(Frozen):
    """One set of members: how to blend them, and how well that did."""

    tuning: Tuning
    past: PastSkill


class Blend(Composite):
    """Each member set is tuned apart, so that a failed rain gauge or snow pillow leaves a tuned forecast.

    A new gauge has none: it has priors, and a watershed model calibrated under them. The members themselves learn
    at each issue, from all that came before it.
    """

    name = "blend"
    refit_years = Watershed.refit_years
    updates_daily = True

    mean_hm3: float | None = None
    member_sets: tuple[MemberSet, ...] = ()
    new_gauge_watershed: Watershed | None = None

    @classmethod
    def fit_with(cls, members: Schedule, record: Record) -> Self:
        following = month_at(record.start.ordinal + len(record))
        record = record.before(following)
        years = np.isfinite(record.years(record.flow_hm3, 1)[0]).sum(0)[kept_months(record, record.flow_hm3)]
        if years.min() < LEAST_YEARS:
            with suppress(NotEnoughData):
                return cls(new_gauge_watershed=Watershed.fit_new_gauge(record))
            return cls()
        data = TrainingData.whole(record, _mean_hm3(record))
        try:
            watershed = members.fit(Watershed, following)
        except NotEnoughData:
            watershed = None
        by_members = defaultdict(list)
        for forecast in cross_validate(record, data.mean_hm3, watershed):
            by_members[tuple(forecast.members)].append(forecast)
        member_sets = tuple(
            MemberSet(tuning=Tuning.learn(names, forecasts, data), past=PastSkill.measure(names, forecasts, data))
            for names, forecasts in by_members.items()
        )
        return cls(mean_hm3=data.mean_hm3, member_sets=member_sets)

    def combine(
        self, members: Schedule, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning
    ) -> Sample:
        data = TrainingData.whole(record, self.mean_hm3 or _mean_hm3(record), len(opening_days(record, "inflow_hm3")))
        is_new = not self.mean_hm3 or len(data.monthly.years_like(len(record))) < LEAST_YEARS - 1
        try:
            run = self._watershed(members, record, issue, is_new).run_on(record, conditioning.rain_outlook)
            remarks = [*run.notes]
        except NotEnoughData as reason:
            run, remarks = None, notes.without_watershed(reason, record, conditioning)
        names = tuple(NEW_GAUGE if is_new else self._members(data))[0 if run else 1 :]
        tuning, past = (Tuning.of_new_gauge(names, data), PastSkill.unknown()) if is_new else self._tuned(names)
        made = present(data, names, run, conditioning)
        traces = tuning.traces(tuning.blend(made), data, TRACES, rng)[0] * data.share_to_come
        traces[:, 0] += flowed_hm3(record)

        today = past.on_day(data) if data.day and data.has_days else past
        skill = today.of_season(issue.month)
        verdicts = [notes.new_gauge(data, run)] if is_new else notes.on_skill(skill, data)
        details = {
            "skill": skill,
            "skill_by_season": past.by_season(),
            "window_skill": today.by_window(issue.month),
            "members": [
                {"model": name, "weight": float(weights.mean()), "weights": weights.tolist()}
                for name, weights in zip(tuning.members, tuning.weights, strict=True)
            ],
            "similar_years": similar_years(record, *nearness_of_state(record, issue), by_month=True),
            "flow_years": round(data.years, 1),
            "snow": SNOW_REGRESSION in made or bool(run and run.simulation.snow_corrected),
            "weather": run.forecast if run else None,
            "notes": [*verdicts, *part_year.notes(data), *remarks, *notes.on_gaps(data)],
        }
        return Sample(part_year.kept_only(traces, data, rng), details)

    def _members(self, data: TrainingData) -> Iterable[str]:
        if data.has_snow and data.monthly.has_snow:
            return WITH_SNOW
        return MONTHLY if any(PERSISTENCE in each.tuning.members for each in self.member_sets) else DAILY

    def _tuned(self, names: tuple[str, ...]) -> tuple[Tuning, PastSkill]:
        for member_set in self.member_sets:
            if member_set.tuning.members == names:
                return member_set.tuning, member_set.past
        return Tuning.prior(names), PastSkill.unknown()

    def _watershed(self, members: Schedule, record: Record, issue: pd.Period, is_new: bool) -> Watershed:
        if not is_new:
            return members.fit(Watershed, issue)
        # A gauge that had no whole year at the last renewal is calibrated on the months that it has now.
        return self.new_gauge_watershed or Watershed.fit_new_gauge(record.before(issue))


def _mean_hm3(record: Record) -> float:
    if (months := int(np.isfinite(record.flow_hm3).sum())) < LEAST_MONTHS:
        raise NotEnoughData(
            Message(
                "blend.few_months", "needs {least} months of inflow; has {months}", least=LEAST_MONTHS, months=months
            )
        )
    if not (mean_hm3 := float(np.nanmean(record.flow_hm3))):
        raise NotEnoughData(Message("blend.always_dry", "needs some flow to learn from, and the river was always dry"))
    return mean_hm3
