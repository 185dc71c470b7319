"""Adler and Ungureanu's multi-model: four models, each weighted by how near it came last month."""

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.analogue import Analogue
from caudal.forecast.methods.arima import Arima
from caudal.forecast.methods.baseflow import Baseflow
from caudal.forecast.methods.watershed import Watershed
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.resampling import draw
from caudal.forecast.schedule import Composite, Schedule
from caudal.record import Record
from caudal.text import Message

MEMBERS: tuple[type[Model], ...] = (Baseflow, Analogue, Arima, Watershed)
LEAST_MEMBERS = 2


def last_error_weights(forecasts: np.ndarray, observed: float) -> np.ndarray:
    """``w_k ∝ 1 / e_k²``, e being each member's relative error last month; equal, where nothing was observed.

    The observation divides every error alike and cancels, so a dry river needs no special case. Members with no error
    share all the weight. One that made no forecast (NaN) gets an equal share, and the others divide the rest.
    """
    errors, weights = np.abs(forecasts - observed), np.full(len(forecasts), 1 / len(forecasts))
    judged = np.isfinite(errors)
    if judged.any():
        errors = errors[judged]
        exact = errors <= 1e-9 * max(observed, errors.max())
        precision = exact.astype(float) if exact.any() else (errors.min() / errors) ** 2
        weights[judged] = precision / precision.sum() * judged.mean()
    return weights


def mix_traces(ensembles: list[np.ndarray], weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole traces drawn from the members by weight, so that their mean is the weighted mean of the members'."""
    chances = np.concatenate([np.full(len(e), weight / len(e)) for e, weight in zip(ensembles, weights, strict=True)])
    return np.vstack(ensembles)[draw(chances, rng)]


class Multimodel(Composite):
    name = "multimodel"

    def combine(
        self, members: Schedule, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning
    ) -> Sample:
        ensembles, absent = {}, []
        for member in MEMBERS:
            try:
                ensembles[member] = members.sample(member, issue, conditioning).traces_hm3
            except NotEnoughData as reason:
                absent.append(Message("multimodel.reason", "{model} {reason}", model=member.name, reason=str(reason)))
        if len(ensembles) < LEAST_MEMBERS:
            raise NotEnoughData(
                Message(
                    "multimodel.too_few",
                    "needs {least} of its {members} members, but {reason}",
                    least=LEAST_MEMBERS,
                    members=len(MEMBERS),
                    reason=absent[0],
                )
            )
        last_forecasts = np.array([_last_forecast_hm3(members, member, issue) for member in ensembles])
        weights = last_error_weights(last_forecasts, record.flow_hm3[-1])
        basis = (
            Message(
                "multimodel.weights",
                "The weights follow the members' errors in {month}: half the error, four times the weight.",
                month=issue - 1,
            )
            if np.isfinite(last_forecasts + record.flow_hm3[-1]).any()
            else Message(
                "multimodel.equal",
                "The weights are equal, because the members' errors in {month} are not known.",
                month=issue - 1,
            )
        )
        details = {
            "members": [
                {"model": member.name, "weight": weight}
                for member, weight in zip(ensembles, weights.tolist(), strict=True)
            ],
            "notes": [
                basis,
                *(Message("multimodel.absent", "Not among the members: {reason}.", reason=why) for why in absent),
            ],
        }
        return Sample(mix_traces(list(ensembles.values()), weights, rng), details)


def _last_forecast_hm3(members: Schedule, member: type[Model], issue: pd.Period) -> float:
    """The member's mean for last month. This month's outlook does not apply to it."""
    try:
        return float(members.sample(member, issue - 1).traces_hm3[:, 0].mean())
    except NotEnoughData:
        return np.nan
