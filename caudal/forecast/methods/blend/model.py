"""Cross-validate the members on the record, and average their quantiles with the weights and spread learnt there."""

from typing import Any, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.core.months import month_at
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.members import CLIMATOLOGY, cross_validate, present
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.skill import PastSkill
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.blend.tuning import Tuning
from caudal.forecast.methods.watershed import Watershed
from caudal.forecast.model import TRACES, Sample
from caudal.forecast.past_years.similar import nearness_of_state, similar_years
from caudal.forecast.schedule import Composite, Schedule
from caudal.record import Record
from caudal.record.reference import require_each_month
from caudal.text import Message
from caudal.verification.skill_label import NO_BETTER, UNKNOWN

LEAST_YEARS = 6
WITHOUT_WATERSHED = (Regression.name, CLIMATOLOGY)
WITH_WATERSHED = (Correction.name, *WITHOUT_WATERSHED)


class MemberSet(Frozen):
    """One set of members: how to blend them, and how well that did."""

    tuning: Tuning
    past: PastSkill


class Blend(Composite):
    """There is a member set without the watershed model too, so that a failed rain gauge leaves a tuned forecast.

    The members themselves learn at each issue, from all that came before it.
    """

    name = "blend"
    refit_years = Watershed.refit_years

    mean_hm3: float
    with_watershed: MemberSet
    without_watershed: MemberSet

    @classmethod
    def fit_with(cls, members: Schedule, record: Record) -> Self:
        require_each_month(record.years(record.flow_hm3)[0], LEAST_YEARS)
        data = TrainingData.whole(record, float(np.nanmean(record.flow_hm3)))
        if not data.mean_hm3:
            raise NotEnoughData(
                Message("blend.always_dry", "needs some flow to learn from, and the river was always dry")
            )
        try:
            watershed = members.fit(Watershed, month_at(record.ordinals[-1] + 1))
        except NotEnoughData:
            watershed = None
        forecasts = list(cross_validate(record, data.mean_hm3, watershed))

        def member_set(names: tuple[str, ...]) -> MemberSet:
            own = [forecast for forecast in forecasts if set(forecast.members) == set(names)]
            return MemberSet(tuning=Tuning.learn(names, own, data), past=PastSkill.measure(names, own, data))

        return cls(
            mean_hm3=data.mean_hm3,
            with_watershed=member_set(WITH_WATERSHED),
            without_watershed=member_set(WITHOUT_WATERSHED),
        )

    def combine(
        self, members: Schedule, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning
    ) -> Sample:
        data = TrainingData.whole(record, self.mean_hm3)
        if len(data.years_like(len(record))) < LEAST_YEARS - 1:
            raise NotEnoughData(
                Message(
                    "blend.few_years",
                    "needs {years} past years that have most of the coming twelve months",
                    years=LEAST_YEARS - 1,
                )
            )
        watershed: Watershed | None
        try:
            watershed = members.fit(Watershed, issue)
            notes = watershed.notes(watershed.run_on(record)[0])
        except NotEnoughData as reason:
            watershed, notes = (
                None,
                [
                    Message(
                        "blend.left_out",
                        "Not among the members: {model} {reason}.",
                        model=Watershed.name,
                        reason=str(reason),
                    )
                ],
            )
        member_set = self.with_watershed if watershed else self.without_watershed
        traces = member_set.tuning.traces(present(data, watershed, conditioning), data, TRACES, rng)[0]

        skill = member_set.past.of_season(issue.month)
        if np.isnan(record.flow_hm3[-1]):
            notes.append(
                Message(
                    "blend.last_month_missing",
                    "Last month's inflow is missing, so this forecast is less sure than its past skill suggests.",
                )
            )
        details = {
            "skill": skill,
            "skill_by_season": member_set.past.by_season(),
            "members": [
                {"model": name, "weight": float(weights.mean()), "weights": weights.tolist()}
                for name, weights in zip(member_set.tuning.members, member_set.tuning.weights, strict=True)
            ],
            "similar_years": similar_years(record, *nearness_of_state(record, issue), by_month=True),
            "notes": _verdicts(skill) + notes + conditioning.ignored("rain_outlook"),
        }
        return Sample(traces, details)


def _verdicts(skill: list[dict[str, Any]]) -> list[str]:
    poor = [entry["months"] for entry in skill if entry["label"] == NO_BETTER]
    if len(poor) == len(skill):
        return [Message("blend.no_skill", "In this season the forecast has been no better than climatology.")]
    if poor:
        return [
            Message(
                "blend.no_skill_over",
                "In this season the forecast has been no better than climatology over {spans} month(s).",
                spans=_spans(poor),
            )
        ]
    if all(entry["label"] == UNKNOWN for entry in skill):
        return [
            Message(
                "blend.skill_unknown", "The record has too few years to measure the forecast's skill in this season."
            )
        ]
    return []


def _spans(months: list[int]) -> str:
    """``[1, 4, 5, 6]`` as ``1, 4–6``."""
    runs = np.split(np.array(months), np.flatnonzero(np.diff(months) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
