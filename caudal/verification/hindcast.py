"""Past forecasts, made as the service would have made them: only earlier data, and the same refit schedule."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.core.months import MonthLike, as_month, month_at
from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.catalogue import MODELS, model_named
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.climatology import Climatology
from caudal.forecast.model import HORIZON_MONTHS
from caudal.record import Record
from caudal.text import Message
from caudal.verification.ensemble import crps_of_sorted, rank_interval

PERCENTILES = np.arange(1, 100)
# A low flow is one under this percentile of climatology for the same months.
LOW_FLOW_PERCENTILE = 20

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Hindcast:
    """``cases`` has a row for each model, issue month (as an ordinal) and number of ``months`` from it.

    Its ``observed``, ``mean``, ``p10``, ``p90`` and ``crps`` are those of the total over these months, in hm³;
    ``month_*`` are those of the last of them alone; ``reference_*`` are climatology's. ``rank_from`` and ``rank_to``
    place the observation among the traces, and ``brier`` is the squared error of the chance given to a low flow.
    ``percentiles_hm3`` holds p1 to p99 of each row's total. ``left_out`` counts, by model, the issues that it did
    not make, with its most frequent reason.
    """

    record: Record
    first: pd.Period
    last: pd.Period
    cases: pd.DataFrame
    percentiles_hm3: np.ndarray
    left_out: pd.DataFrame

    @property
    def models(self) -> list[str]:
        return list(self.cases["model"].unique())

    def percentiles(self) -> pd.DataFrame:
        """``model``, ``issue`` (YYYY-MM), ``months``, and ``p01`` to ``p99`` of the total over those months, in hm³."""
        issues = self.cases["issue"].to_numpy().astype("datetime64[M]").astype(str)
        values = pd.DataFrame(self.percentiles_hm3, columns=[f"p{level:02d}" for level in PERCENTILES])
        return pd.concat([self.cases[["model", "issue", "months"]].assign(issue=issues), values], axis=1)


def hindcast(
    record: Record,
    first: MonthLike,
    last: MonthLike,
    *,
    models: Iterable[str] | None = None,
    seed: int = 0,
    conditioning: Conditioning = NEUTRAL,
    known_days: int = 0,
    progress: Callable[[Sequence[pd.Period]], Iterable[pd.Period]] = iter,
) -> Hindcast:
    """Issue every model, or those named, in each month from ``first`` to ``last``, or to the end of the record.

    Each forecast sees the first ``known_days`` of its month. The reference is always the plain climatology of the
    1st, whatever the conditioning. ``progress`` wraps the issue months.
    """
    issues = _issue_months(record, as_month(first), as_month(last))
    names = list(dict.fromkeys(model_named(name).name for name in models or MODELS))
    forecaster = Forecaster(record, seed=seed, check_values=False)
    made: dict[str, list[Columns]] = {name: [] for name in names}
    reasons: dict[str, Counter[str]] = defaultdict(Counter)
    for issue in progress(issues):
        issuance = forecaster.issue(issue, names, conditioning, known_days=known_days)
        observed = _observed(record, issue)
        threshold, reference = _reference(forecaster, issue, observed)
        for name, forecast in issuance.forecasts.items():
            case = _verify(forecast.traces_hm3, observed, threshold)
            months = len(case["months"])
            made[name].append(case | {column: values[:months] for column, values in reference.items()})
        for name, reason in issuance.left_out.items():
            reasons[name][reason] += 1
    left_out = pd.DataFrame(
        [(name, counts.total(), counts.most_common(1)[0][0]) for name, counts in reasons.items()],
        columns=["model", "issues", "reason"],
    )
    cases = [case | {"model": np.full(len(case["months"]), name)} for name in names for case in made[name]]
    if not cases:
        raise NotEnoughData(
            Message(
                "hindcast.none",
                "no forecast from {first} to {last}: {model} {reason}",
                first=issues[0],
                last=issues[-1],
                model=names[0],
                reason=reasons[names[0]].most_common(1)[0][0],
            )
        )
    columns = {column: np.concatenate([case[column] for case in cases]) for column in cases[0]}
    percentiles = columns.pop("percentiles")
    return Hindcast(record, issues[0], issues[-1], pd.DataFrame(columns), percentiles, left_out)


def _issue_months(record: Record, first: pd.Period, last: pd.Period) -> list[pd.Period]:
    if first > last:
        raise CaudalError(
            Message(
                "hindcast.backwards",
                "the hindcast runs from {first} to {last}; give the earlier month first",
                first=first,
                last=last,
            )
        )
    if first > record.issue or last <= record.start:
        raise NotEnoughData(
            Message(
                "hindcast.outside",
                "the record runs from {start} to {end}; choose hindcast months within it, not {first} to {last}",
                start=record.start,
                end=record.issue - 1,
                first=first,
                last=last,
            )
        )
    return [
        month_at(ordinal) for ordinal in range(max(first, record.start).ordinal, min(last, record.issue).ordinal + 1)
    ]


def _observed(record: Record, issue: pd.Period) -> np.ndarray:
    """The inflow of the twelve months from the issue; missing beyond the record."""
    known = record.flow_hm3[issue.ordinal - record.start.ordinal :][:HORIZON_MONTHS]
    return np.append(known, np.full(HORIZON_MONTHS - len(known), np.nan))


def _reference(forecaster: Forecaster, issue: pd.Period, observed: np.ndarray) -> tuple[np.ndarray, Columns]:
    """The low-flow threshold of each total, and the columns that all models share in this issue."""
    shared = {
        "issue": np.full(HORIZON_MONTHS, issue.ordinal),
        "observed": observed.cumsum(),
        "month_observed": observed,
    }
    try:
        traces = forecaster.forecast(Climatology.name, issue, known_days=0).traces_hm3
    except NotEnoughData:
        unknown = np.full(HORIZON_MONTHS, np.nan)
        return unknown, shared | {"reference_crps": unknown, "reference_brier": unknown}
    totals, came = _sorted_totals(traces), observed.cumsum()
    threshold = _percentiles(totals, np.array([LOW_FLOW_PERCENTILE]))[:, 0]
    return threshold, shared | {
        "reference_crps": crps_of_sorted(totals, came),
        "reference_brier": _brier(totals, came, threshold),
    }


def _verify(traces: np.ndarray, observed: np.ndarray, low_flow_hm3: np.ndarray) -> Columns:
    """One forecast's columns, with a row for each number of months."""
    months = traces.shape[1]
    monthly, totals = np.array(traces.T, order="C"), _sorted_totals(traces)
    monthly.sort()
    observed_totals, threshold = observed.cumsum()[:months], low_flow_hm3[:months]
    percentiles, band = _percentiles(totals, PERCENTILES), _percentiles(monthly, np.array([10, 90]))
    ranks = rank_interval(totals, observed_totals)
    return {
        "months": np.arange(1, months + 1),
        "mean": totals.mean(1),
        "p10": percentiles[:, 9],
        "p90": percentiles[:, 89],
        "crps": crps_of_sorted(totals, observed_totals),
        "rank_from": ranks[:, 0],
        "rank_to": ranks[:, 1],
        "brier": _brier(totals, observed_totals, threshold),
        "month_mean": monthly.mean(1),
        "month_p10": band[:, 0],
        "month_p90": band[:, 1],
        "percentiles": percentiles,
    }


def _sorted_totals(traces: np.ndarray) -> np.ndarray:
    """Months × traces. Adding whole rows is several times faster than ``cumsum`` across so few months."""
    totals = np.array(traces.T, order="C")
    for month in range(1, len(totals)):
        totals[month] += totals[month - 1]
    totals.sort()
    return totals


def _brier(totals: np.ndarray, observed: np.ndarray, low_flow_hm3: np.ndarray) -> np.ndarray:
    happened = np.where(np.isnan(observed + low_flow_hm3), np.nan, observed < low_flow_hm3)
    return ((totals < low_flow_hm3[:, None]).mean(1) - happened) ** 2


def _percentiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """What ``numpy.percentile`` gives, from rows that are already sorted: 0.02 ms against its 0.19 ms."""
    position = levels / 100 * (ordered.shape[1] - 1)
    below, above = ordered[:, np.floor(position).astype(int)], ordered[:, np.ceil(position).astype(int)]
    return np.minimum(below + position % 1 * (above - below), above)
