"""What the blend says of itself."""

from typing import Any

import numpy as np

from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.blend import part_year
from caudal.forecast.methods.blend.series import WHOLE
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.watershed.calendar import opening_days
from caudal.forecast.methods.watershed.model import Run, Watershed
from caudal.record import Record
from caudal.text import Message, counted
from caudal.verification.skill_label import NO_BETTER, UNKNOWN

NO_SKILL = Message("blend.no_skill", "In this season the forecast has been no better than climatology.")
SKILL_UNKNOWN = Message("blend.skill_unknown", "The record has too few years to tell this season's skill from luck.")
SKILL_OF_THE_FIRST = Message(
    "blend.skill_of_the_first", "The past skill is that of forecasts made on the 1st, before any day is measured."
)
SKILL_ESTIMATED = Message(
    "blend.skill_estimated",
    "The past skill is an estimate: that measured on the 1st, plus what the days so far have settled in past years.",
)
LAST_MONTH_MISSING = Message(
    "blend.last_month_missing",
    "Last month's inflow is missing, so this forecast is less sure than its past skill suggests.",
)
SNOW_MISSING = Message(
    "blend.snow_missing",
    "The latest snow water is missing, so this forecast does without it.",
)
WEATHER_NEEDS_RAIN = Message(
    "blend.weather_needs_rain", "The weather forecast is not used: it drives the watershed model, which is left out."
)


def on_skill(skill: list[dict[str, Any]], data: TrainingData) -> list[str]:
    poor = [entry["months"] for entry in skill if entry["label"] == NO_BETTER]
    if part_year.kept_leads(data).start:
        return []
    if data.day:
        return [SKILL_ESTIMATED if data.has_days else SKILL_OF_THE_FIRST]
    if len(poor) == len(skill):
        return [NO_SKILL]
    if poor:
        return [
            Message(
                "blend.no_skill_over",
                "In this season the forecast has been no better than climatology over {spans} month(s).",
                spans=_spans(poor),
            )
        ]
    return [SKILL_UNKNOWN] if all(entry["label"] == UNKNOWN for entry in skill) else []


def new_gauge(data: TrainingData, run: Run | None) -> Message:
    months = int(np.isfinite(data.record.flow_hm3).sum())
    if run:
        return Message(
            "blend.new_gauge_with_weather",
            "This rests on only {months} months of inflow, with {years} years of weather and what is usual in other "
            "rivers. Its band is widened for that, and its skill cannot be measured yet.",
            months=months,
            years=len(set(run.plain.years)),
        )
    return Message(
        "blend.new_gauge",
        "This rests on only {months} months of inflow and what is usual in other rivers. Its band is widened for "
        "that, and its skill cannot be measured yet. A long record of rain would help most.",
        months=months,
    )


def without_watershed(reason: NotEnoughData, record: Record, conditioning: Conditioning) -> list[str]:
    left_out = Message(
        "blend.left_out", "Not among the members: {model} {reason}.", model=Watershed.name, reason=str(reason)
    )
    return [left_out, *([WEATHER_NEEDS_RAIN] if record.weather else []), *conditioning.ignored("rain_outlook")]


def on_gaps(data: TrainingData) -> list[str]:
    notes: list[str] = []
    if np.isnan(data.flows_hm3[-1, WHOLE]):
        notes.append(LAST_MONTH_MISSING)
    if missing := int(np.isnan(opening_days(data.record, "inflow_hm3")).sum()):
        notes.append(
            counted(
                "blend.days_missing",
                "One day of this month has no inflow; it is taken to be like its neighbours.",
                "{count} days of this month have no inflow; they are taken to be like their neighbours.",
                count=missing,
            )
        )
    if len(data.snow_years(len(data.record))) and np.isnan(data.snow_mm[-1]):
        notes.append(SNOW_MISSING)
    return notes


def _spans(months: list[int]) -> str:
    """``[1, 4, 5, 6]`` as ``1, 4–6``."""
    runs = np.split(np.array(months), np.flatnonzero(np.diff(months) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
