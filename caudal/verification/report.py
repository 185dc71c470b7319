"""The scores of a hindcast, as tidy tables: one row a score, with its ``value``, its 90 % interval from ``low`` to
``high``, and the number of ``cases`` behind it. Single-valued scores are those of the forecast's mean."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from caudal.forecast.methods.gamma import TESTED_MONTHS
from caudal.verification import point
from caudal.verification.bootstrap import with_interval, year_weights
from caudal.verification.ensemble import rank_shares, share_below, skill
from caudal.verification.hindcast import Columns, Hindcast
from caudal.verification.pairs import Pairs

# The rest of the hydrological year is scored from the issues with 3 to 8 months observed, when allocations are made.
REST_OF_YEAR = "rest of year"
TARGETS = {"1 month": 1, "3 months": 3, "6 months": 6, "12 months": 12, REST_OF_YEAR: None}

MONTHS_TO_COME, WHOLE_YEAR = "months to come", "whole year"
RANK_BINS = 10

POINT_SCORES = (
    point.r2,
    point.rmse,
    point.mae,
    point.index_of_agreement,
    point.mape,
    point.nse,
    point.volume_error_percent,
    point.correlation,
    point.kge,
)


def scores_by_target(hindcast: Hindcast, *, seed: int = 0) -> pd.DataFrame:
    """By ``model`` and ``target``: the total of the next 1, 3, 6 and 12 months, and of the rest of the year."""
    groups = (((model, target), _target(cases, target)) for model, cases in _by_model(hindcast) for target in TARGETS)
    return _table(["model", "target"], groups, seed)


def scores_by_wetness(hindcast: Hindcast, *, seed: int = 0) -> pd.DataFrame:
    """By ``model`` and ``years``: the rest of the year in the dry and the wet third of the hindcast's years."""
    inflow, openings = hindcast.record.years(hindcast.record.flow_hm3)
    scored = (
        np.isfinite(inflow).all(1) & (openings + 11 >= hindcast.first.ordinal) & (openings <= hindcast.last.ordinal)
    )
    driest_first = openings[scored][np.argsort(inflow[scored].sum(1), kind="stable")]
    third = len(driest_first) // 3
    kinds = {"dry": driest_first[:third], "wet": driest_first[len(driest_first) - third :]}
    groups = (
        ((model, kind), _target(_where(cases, np.isin(cases["year"], years)), REST_OF_YEAR))
        for model, cases in _by_model(hindcast)
        for kind, years in kinds.items()
    )
    return _table(["model", "years"], groups, seed)


def scores_by_months_observed(
    hindcast: Hindcast, *, models: Iterable[str] | None = None, seed: int = 0
) -> pd.DataFrame:
    """By ``model``, ``months_observed`` of the hydrological year, and ``view``.

    The views are each of the year's ``months to come``; their total, the ``rest of year``; and the ``whole year``,
    which adds the months already observed to forecast and observation alike, and so flatters every model.
    """
    inflow, openings = hindcast.record.years(np.append(hindcast.record.flow_hm3, np.nan))
    so_far = np.column_stack([np.zeros(len(inflow)), inflow.cumsum(1)])
    groups = []
    for model, cases in _by_model(hindcast, models):
        for observed in range(12):
            issues = _where(cases, (cases["months_observed"] == observed) & (cases["months"] <= 12 - observed))
            rest = _where(issues, issues["months"] == 12 - observed)
            known = so_far[np.searchsorted(openings, rest["year"]), observed]
            values = ("observed", "mean", "p10", "p90")
            views = {
                MONTHS_TO_COME: {"year": issues["year"]} | {name: issues[f"month_{name}"] for name in values},
                REST_OF_YEAR: rest,
                WHOLE_YEAR: {"year": rest["year"]} | {name: rest[name] + known for name in values},
            }
            groups += [((model, observed, view), columns) for view, columns in views.items()]
    return _table(["model", "months_observed", "view"], groups, seed)


def rank_histograms(hindcast: Hindcast) -> pd.DataFrame:
    """By ``model`` and ``target``: the ``share`` of observations in each ``tenth`` of the forecast, driest first."""
    rows = [
        (model, target, tenth, share)
        for model, cases in _by_model(hindcast)
        for target in TARGETS
        for tenth, share in enumerate(rank_shares(_ranks(_target(cases, target)), RANK_BINS), 1)
        if np.isfinite(share)
    ]
    return pd.DataFrame(rows, columns=["model", "target", "tenth", "share"])


def _by_model(hindcast: Hindcast, models: Iterable[str] | None = None) -> Iterator[tuple[str, Columns]]:
    columns = {str(name): values.to_numpy() for name, values in hindcast.cases.items()}
    columns["months_observed"] = (columns["issue"] + 1 - hindcast.record.year_start) % 12
    columns["year"] = columns["issue"] - columns["months_observed"]
    names = columns.pop("model")
    for model in hindcast.models if models is None else models:
        yield model, _where(columns, names == model)


def _where(cases: Columns, chosen: np.ndarray) -> Columns:
    return {name: values[chosen] for name, values in cases.items()}


def _target(cases: Columns, target: str) -> Columns:
    if target != REST_OF_YEAR:
        return _where(cases, cases["months"] == TARGETS[target])
    observed = cases["months_observed"]
    return _where(cases, np.isin(observed, TESTED_MONTHS) & (cases["months"] == 12 - observed))


def _ranks(cases: Columns) -> np.ndarray:
    return np.column_stack([cases["rank_from"], cases["rank_to"]])


def _table(keys: Sequence[str], groups: Iterable[tuple[tuple[Any, ...], Columns]], seed: int) -> pd.DataFrame:
    rows = []
    for key, columns in groups:
        cases = _where(columns, np.isfinite(columns["observed"]))
        if count := len(cases["observed"]):
            scores = _scores(cases, year_weights(cases["year"], seed=seed))
            rows += [(*key, name, *with_interval(values), count) for name, values in scores.items()]
    return pd.DataFrame(rows, columns=[*keys, "score", "value", "low", "high", "cases"])


def _scores(cases: Columns, weights: np.ndarray) -> Columns:
    """Every score that these columns allow, once for each row of weights."""
    observed = cases["observed"]
    mean = Pairs(cases["mean"], observed, weights).mean
    scores = {score.__name__: score(cases["mean"], observed, weights=weights) for score in POINT_SCORES}
    scores["inclusion"] = mean(((cases["p10"] <= observed) & (observed <= cases["p90"])).astype(float))
    if "crps" in cases:
        under_p10, under_p90 = (share_below(_ranks(cases), level) for level in (0.1, 0.9))
        scores |= {
            "crps": mean(cases["crps"]),
            "crps_skill": skill(cases["crps"], cases["reference_crps"], weights=weights),
            "coverage": mean(under_p90 - under_p10),
            "under_p10": mean(under_p10),
            "brier_skill": skill(cases["brier"], cases["reference_brier"], weights=weights),
        }
    return scores
