"""The blend's past skill by season and span, from forecasts of years that neither members nor tuning had seen."""

from typing import Any, Self

import numpy as np

from caudal.core.frozen import Array, Frozen
from caudal.forecast.methods.blend.members import FoldForecasts
from caudal.forecast.methods.blend.series import LEADS, ahead
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.blend.tuning import Tuning
from caudal.record.reference import REFERENCE_YEARS
from caudal.verification.ensemble import crps
from caudal.verification.skill_label import LEAST_CASES, skill_label

SCORED_TRACES = 100
SPANS_BY_SEASON = (1, 3, 6, 12)


class PastSkill(Frozen):
    """Calendar months of issue × spans of 1 to 12 months: the CRPS skill of the total, and the years behind it."""

    skill: Array
    cases: Array

    @classmethod
    def measure(cls, members: tuple[str, ...], forecasts: list[FoldForecasts], data: TrainingData) -> Self:
        """Each fold is forecast with the tuning of the other folds. Climatology is the latest thirty other years."""
        tunings = {
            fold: Tuning.learn(members, [other for other in forecasts if other.fold != fold], data)
            for fold in {forecast.fold for forecast in forecasts}
        }
        losses, references, cases = np.zeros((3, 12, len(LEADS)))
        rng = np.random.default_rng(0)
        for forecast in forecasts:
            traces = tunings[forecast.fold].traces(forecast.members, data, SCORED_TRACES, rng)
            observed = forecast.observed_hm3.cumsum(1)
            reference = _climatology_crps(data, forecast.starts, observed)
            scored, month = np.isfinite(reference), data.record.ordinals[forecast.starts[0]] % 12
            losses[month] += np.where(scored, crps(traces.cumsum(2).swapaxes(1, 2), observed), 0).sum(0)
            references[month] += np.where(scored, reference, 0).sum(0)
            cases[month] += scored.sum(0)
        known = (cases >= LEAST_CASES) & (references > 1e-9 * data.mean_hm3)
        return cls(skill=(1 - losses / np.where(known, references, np.nan)).round(3), cases=cases)

    def of_season(self, month: int) -> list[dict[str, Any]]:
        """One entry a span, for an issue in that calendar month, 1 to 12."""
        spans = enumerate(zip(_plain(self.skill[month - 1]), self.cases[month - 1], strict=True), 1)
        return [
            {"months": span, "skill": skill, "label": skill_label(skill, 0), "cases": int(cases)}
            for span, (skill, cases) in spans
        ]

    def by_season(self) -> dict[str, Any]:
        rows = self.skill[:, np.array(SPANS_BY_SEASON) - 1]
        return {"months": list(SPANS_BY_SEASON), "rows": [_plain(row) for row in rows]}


def _plain(values: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def _climatology_crps(data: TrainingData, starts: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Starts × spans, each start's own year being left out."""
    years = np.arange(starts[0] % 12, len(data.record), 12)[-REFERENCE_YEARS - 1 :]
    totals = ahead(data.record.flow_hm3, years).cumsum(1).T
    return crps(np.where(years == starts[:, None, None], np.nan, totals), observed, skip_missing=True)
