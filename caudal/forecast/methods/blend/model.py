"""Rehearse the members on the record, and average their quantiles with the weights and spread that this taught."""

from typing import Any, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.core.months import month_at
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.history import History
from caudal.forecast.methods.blend.members import CLIMATOLOGY, present, rehearse
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.similar import similar_years
from caudal.forecast.methods.blend.skill import NO_BETTER, UNKNOWN, PastSkill
from caudal.forecast.methods.blend.tuning import Tuning
from caudal.forecast.methods.watershed import Watershed
from caudal.forecast.model import TRACES, Sample
from caudal.forecast.schedule import Composite, Schedule
from caudal.record import Record

LEAST_YEARS = 6
WITHOUT_WATERSHED = (Regression.name, CLIMATOLOGY)
WITH_WATERSHED = (Correction.name, *WITHOUT_WATERSHED)


class LineUp(Frozen):
    """One set of members: how to blend them, and how well that did."""

    tuning: Tuning
    past: PastSkill


class Blend(Composite):
    """There is a line-up without the watershed model too, so that a failed rain gauge leaves a tuned forecast.

    The members themselves learn at each issue, from all that came before it.
    """

    name = "blend"
    refit_years = Watershed.refit_years

    mean_hm3: float
    with_watershed: LineUp
    without_watershed: LineUp

    @classmethod
    def fit_with(cls, members: Schedule, record: Record) -> Self:
        fewest = int(np.isfinite(record.years(record.flow_hm3)[0]).sum(0).min())
        if fewest < LEAST_YEARS:
            raise NotEnoughData(f"needs each calendar month observed in {LEAST_YEARS} years; one has only {fewest}")
        history = History(record, float(np.nanmean(record.flow_hm3)), np.ones(len(record), bool))
        if not history.mean_hm3:
            raise NotEnoughData("needs some flow to learn from, and the river was always dry")
        try:
            watershed = members.fit(Watershed, month_at(record.ordinals[-1] + 1))
        except NotEnoughData:
            watershed = None
        rehearsals = list(rehearse(record, history.mean_hm3, watershed))

        def line_up(names: tuple[str, ...]) -> LineUp:
            own = [rehearsal for rehearsal in rehearsals if set(rehearsal.members) == set(names)]
            return LineUp(tuning=Tuning.learn(names, own, history), past=PastSkill.measure(names, own, history))

        return cls(
            mean_hm3=history.mean_hm3,
            with_watershed=line_up(WITH_WATERSHED),
            without_watershed=line_up(WITHOUT_WATERSHED),
        )

    def combine(
        self, members: Schedule, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning
    ) -> Sample:
        history = History(record, self.mean_hm3, np.ones(len(record), bool))
        if len(history.years_like(len(record))) < LEAST_YEARS - 1:
            raise NotEnoughData(f"needs {LEAST_YEARS - 1} past years that have most of the coming twelve months")
        watershed: Watershed | None
        try:
            watershed = members.fit(Watershed, issue)
            notes = watershed.notes(watershed.run_on(record)[0])
        except NotEnoughData as reason:
            watershed, notes = None, [f"Not among the members: {Watershed.name} {reason}."]
        line_up = self.with_watershed if watershed else self.without_watershed
        traces = line_up.tuning.traces(present(history, watershed, conditioning), history, TRACES, rng)[0]

        skill = line_up.past.of_season(issue.month)
        if np.isnan(record.flow_hm3[-1]):
            notes.append("Last month's inflow is missing, so this forecast is less sure than its past skill suggests.")
        details = {
            "skill": skill,
            "skill_by_season": line_up.past.by_season(),
            "members": [
                {"model": name, "weight": float(weights.mean()), "weights": weights.tolist()}
                for name, weights in zip(line_up.tuning.members, line_up.tuning.weights, strict=True)
            ],
            "similar_years": similar_years(record, issue),
            "notes": _verdicts(skill) + notes + conditioning.ignored("rain_outlook"),
        }
        return Sample(traces, details)


def _verdicts(skill: list[dict[str, Any]]) -> list[str]:
    poor = [entry["months"] for entry in skill if entry["label"] == NO_BETTER]
    if len(poor) == len(skill):
        return ["In this season the forecast has been no better than climatology."]
    if poor:
        return [f"In this season the forecast has been no better than climatology over {_spans(poor)} month(s)."]
    if all(entry["label"] == UNKNOWN for entry in skill):
        return ["The record has too few years to measure the forecast's skill in this season."]
    return []


def _spans(months: list[int]) -> str:
    """``[1, 4, 5, 6]`` as ``1, 4–6``."""
    runs = np.split(np.array(months), np.flatnonzero(np.diff(months) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
