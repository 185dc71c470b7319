"""The blend's past skill by season and span, from forecasts of years that neither members nor tuning had seen."""

from typing import Any, Self

import numpy as np

from caudal.core.frozen import Array, Frozen
from caudal.forecast.methods.blend.history import LEADS, History, ahead
from caudal.forecast.methods.blend.members import REHEARSED_MONTHS, Rehearsal
from caudal.forecast.methods.blend.tuning import Tuning

REHEARSED_TRACES = 100
LEAST_CASES = 6
SPANS_BY_SEASON = (1, 3, 6, 12)
NO_BETTER, UNKNOWN = "no better than climatology", "unknown"
# The least skill that earns each label.
LABELS = {"good": 0.3, "fair": 0.15, "slight": 0.05}


def label(skill: float | None) -> str:
    return UNKNOWN if skill is None else next((name for name, least in LABELS.items() if skill >= least), NO_BETTER)


class PastSkill(Frozen):
    """Calendar months of issue × spans of 1 to 12 months: the CRPS skill of the total, and the years behind it."""

    skill: Array
    cases: Array

    @classmethod
    def measure(cls, members: tuple[str, ...], rehearsals: list[Rehearsal], history: History) -> Self:
        """Each fold is forecast with the tuning of the other folds. Climatology is the latest thirty other years."""
        tunings = {
            fold: Tuning.learn(members, [other for other in rehearsals if other.fold != fold], history)
            for fold in {rehearsal.fold for rehearsal in rehearsals}
        }
        losses, references, cases = np.zeros((3, 12, len(LEADS)))
        rng = np.random.default_rng(0)
        for rehearsal in rehearsals:
            traces = tunings[rehearsal.fold].traces(rehearsal.members, history, REHEARSED_TRACES, rng)
            observed = rehearsal.observed_hm3.cumsum(1)
            reference = _climatology_crps(history, rehearsal.starts, observed)
            scored, month = np.isfinite(reference), history.record.ordinals[rehearsal.starts[0]] % 12
            losses[month] += np.where(scored, _crps(traces.cumsum(2), observed), 0).sum(0)
            references[month] += np.where(scored, reference, 0).sum(0)
            cases[month] += scored.sum(0)
        known = (cases >= LEAST_CASES) & (references > 1e-9 * history.mean_hm3)
        return cls(skill=(1 - losses / np.where(known, references, np.nan)).round(3), cases=cases)

    def of_season(self, month: int) -> list[dict[str, Any]]:
        """One entry a span, for an issue in that calendar month, 1 to 12."""
        return [
            {"months": span, "skill": skill, "label": label(skill), "cases": int(cases)}
            for span, (skill, cases) in enumerate(
                zip(_plain(self.skill[month - 1]), self.cases[month - 1], strict=True), 1
            )
        ]

    def by_season(self) -> dict[str, Any]:
        rows = self.skill[:, np.array(SPANS_BY_SEASON) - 1]
        return {"months": list(SPANS_BY_SEASON), "rows": [_plain(row) for row in rows]}


def _plain(values: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def _crps(totals: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Starts × spans, from starts × traces × spans in which a trace may be missing."""
    errors = np.sort(totals.swapaxes(1, 2)) - observed[:, :, None]
    count = np.isfinite(errors).sum(2)
    levels = (np.arange(errors.shape[2]) + 0.5) / np.maximum(count, 1)[:, :, None]
    return 2 * np.nansum(errors * ((errors > 0) - levels), 2) / np.where(count > 1, count, np.nan)


def _climatology_crps(history: History, starts: np.ndarray, observed: np.ndarray) -> np.ndarray:
    years = np.arange(starts[0] % 12, len(history.record), 12)[-REHEARSED_MONTHS // 12 - 1 :]
    totals = ahead(history.record.flow_hm3, years).cumsum(1)
    return _crps(np.where((years == starts[:, None])[:, :, None], np.nan, totals), observed)
