"""The blend's past skill by season and window, from forecasts of years that neither members nor tuning had seen."""

from functools import lru_cache
from typing import Any, Self

import numpy as np

from caudal.core.frozen import Array, Frozen
from caudal.forecast.methods.blend.cross_validation import FoldForecasts
from caudal.forecast.methods.blend.series import LEADS, ahead
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.blend.tuning import Tuning
from caudal.record.reference import REFERENCE_YEARS
from caudal.verification.ensemble import crps
from caudal.verification.skill_label import measure_skill, skill_label

SCORED_TRACES = 100
SPANS_BY_SEASON = (1, 3, 6, 12)
# Every window of the coming months, as its first and last lead. Those that open with the issue month come first.
FIRST, LAST = np.triu_indices(len(LEADS))
_IN_WINDOW = (FIRST[:, None] <= LEADS) & (LAST[:, None] >= LEADS)


class PastSkill(Frozen):
    """Calendar months of issue × windows: the CRPS skill of the total, and the skill that luck could have given.

    ``cases`` counts the years behind the windows that open with the issue month.
    """

    skill: Array
    by_luck: Array
    cases: Array

    @classmethod
    def unknown(cls) -> Self:
        unknown = np.full((12, len(FIRST)), np.nan)
        return cls(skill=unknown, by_luck=unknown, cases=np.zeros((12, len(LEADS))))

    @classmethod
    def measure(cls, members: tuple[str, ...], forecasts: list[FoldForecasts], data: TrainingData) -> Self:
        """Each fold is forecast with the tuning of the other folds. Climatology is the latest thirty other years."""
        tunings = {
            fold: Tuning.learn(members, [other for other in forecasts if other.fold != fold], data)
            for fold in {forecast.fold for forecast in forecasts}
        }
        # Years × calendar months × windows.
        losses, references = np.full((2, len(data.record) // 12 + 1, 12, len(FIRST)), np.nan)
        rng = np.random.default_rng(0)
        for forecast in forecasts:
            tuning, starts = tunings[forecast.fold], forecast.starts
            traces = tuning.traces(tuning.blend(forecast.members), data, SCORED_TRACES, rng)
            observed = window_totals(forecast.observed_hm3)
            cells = starts // 12, data.record.ordinals[starts] % 12
            losses[cells] = crps(_IN_WINDOW.astype(np.float32) @ traces.swapaxes(1, 2).astype(np.float32), observed)
            references[cells] = np.where(np.isnan(observed), np.nan, _climatology_crps(data)[starts])
        # Rounding is no difference between years.
        references[references < 1e-9 * data.mean_hm3] = 0
        skill, by_luck, cases = measure_skill(losses, references)
        return cls(skill=skill.round(3), by_luck=by_luck.round(3), cases=cases[:, FIRST == 0])

    def on_day(self, data: TrainingData) -> Self:
        """An estimate for a forecast that has seen some days. They settle a part of each total, and what is left is
        taken to be forecast as well as the whole was on the 1st."""
        years = np.arange(len(data.record) % 12, len(data.record), 12)[-REFERENCE_YEARS:]
        to_come = (ahead(data.observed_hm3, years) * data.share_to_come).cumsum(1)
        whole = np.where(np.isnan(to_come), np.nan, ahead(data.record.flow_hm3, years).cumsum(1))
        left = np.ones(len(FIRST))
        left[FIRST == 0] = np.minimum((_differences(to_come) + 1e-30) / (_differences(whole) + 1e-30), 1)
        estimates = {"skill": (1 - left * (1 - self.skill)).round(3), "by_luck": left * self.by_luck}
        return self.model_copy(update=estimates)

    def by_window(self, month: int) -> list[list[list[Any]]]:
        """For an issue in that calendar month, 1 to 12: ``[lead][months - 1]`` is a skill and its label."""
        pairs = zip(_plain(self.skill[month - 1]), _plain(self.by_luck[month - 1]), strict=True)
        labelled = [[skill, skill_label(skill, by_luck)] for skill, by_luck in pairs]
        return [[labelled[window] for window in np.flatnonzero(lead == FIRST)] for lead in LEADS]

    def of_season(self, month: int) -> list[dict[str, Any]]:
        """One entry for each window that opens with an issue in that calendar month."""
        spans = enumerate(zip(self.by_window(month)[0], self.cases[month - 1], strict=True), 1)
        return [
            {"months": span, "skill": skill, "label": label, "cases": int(cases)}
            for span, ((skill, label), cases) in spans
        ]

    def by_season(self) -> dict[str, Any]:
        rows = self.skill[:, np.array(SPANS_BY_SEASON) - 1]
        return {"months": list(SPANS_BY_SEASON), "rows": [_plain(row) for row in rows]}


def window_totals(monthly: np.ndarray) -> np.ndarray:
    """Years × windows, from years × leads; missing where a month of the window is."""
    return np.where(np.isnan(monthly) @ _IN_WINDOW.T, np.nan, np.nan_to_num(monthly) @ _IN_WINDOW.T)


def _differences(totals: np.ndarray) -> np.ndarray:
    """Summed over the pairs of years × spans. The CRPS of their climatology is proportional to it."""
    return np.nansum(np.abs(totals[:, None] - totals), (0, 1))


def _plain(values: np.ndarray) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


@lru_cache(maxsize=1)
def _climatology_crps(data: TrainingData) -> np.ndarray:
    """Starts × windows in the latest thirty-one years, each start's own year being left out."""
    losses = np.full((len(data.record), len(FIRST)), np.nan)
    for season in range(12):
        years = np.arange(season, len(data.record), 12)[-REFERENCE_YEARS - 1 :]
        losses[years] = leave_one_out_crps(window_totals(ahead(data.record.flow_hm3, years)))
    return losses


def leave_one_out_crps(totals: np.ndarray) -> np.ndarray:
    """Years × windows: ``E|X − o| − ½ E|X − X′|`` of the other years, from each year's summed distance to them."""
    distances = np.nansum(np.abs(totals[:, None] - totals), 1)
    others = np.isfinite(totals).sum(0) - 1
    others = np.where(np.isfinite(totals) & (others > 1), others, np.nan)
    return distances / others - (distances.sum(0) - 2 * distances) / (2 * others**2)
