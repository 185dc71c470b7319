"""Join the forecasts of a system's basins into traces in which they are dry together, as they have been.

Whole traces are only reordered, so each basin's forecast stays as issued. This is the Schaake shuffle (Clark and
others, 2004) with a Gaussian template: the cross-correlation of what the past did not foretell of the coming totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from caudal.errors import NotEnoughData
from caudal.forecast.methods.climatology import Climatology
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.reference import REFERENCE_YEARS, in_months
from caudal.stats.covariance import nearest_correlation, pairwise_correlation, standard_scores
from caudal.stats.normal_scores import to_normal_scores
from caudal.text import Message

# Traces are matched on their totals over so many months.
SPANS_MONTHS = np.array([1, 2, 3, 6, 9, 12])
# The cost of matching grows with the cube of the traces.
MOST_TRACES = 1000
# Basins with few years in common are taken to be as alike as neighbours usually are. A year gives three cases.
PRIOR_CORRELATION, PRIOR_CASES = 0.8, 6
# Real forecasts also share the errors of their predictors, so a correlation is raised by this share of what it lacks.
CORRELATION_INFLATION = 0.25
# No trace fits its template exactly, and that misfit already supplies this much independent variance.
MATCHING_VARIANCE = 0.05


@dataclass(frozen=True, eq=False)
class JointTraces:
    """``flows_hm3`` is traces × months × sites from ``start`` on; its first month includes ``so_far_hm3``, by site.

    ``lagging`` gives the issue month of each basin whose forecast is older, and ``bridge_hm3`` its traces × months from
    then to ``start``, in the same order.
    """

    sites: tuple[str, ...]
    start: pd.Period
    flows_hm3: np.ndarray
    so_far_hm3: np.ndarray
    lagging: Mapping[str, str]
    bridge_hm3: Mapping[str, np.ndarray]
    notes: tuple[str, ...]


def join_traces(records: Mapping[str, Record], forecasts: Mapping[str, Forecast], *, seed: int = 0) -> JointTraces:
    """From the latest issue month among the forecasts, and as far as the shortest reaches.

    Nothing of a record is read from its forecast's issue month on.
    """
    if not forecasts:
        raise NotEnoughData(Message("joint.none", "no basin of the system has a forecast"))
    rng, start = np.random.default_rng(seed), max(forecast.issue for forecast in forecasts.values())
    past = {site: records[site].before(forecast.issue) for site, forecast in forecasts.items()}
    lags = {site: start.ordinal - forecast.issue.ordinal for site, forecast in forecasts.items()}
    count = min(len(forecast.traces_hm3) for forecast in forecasts.values())
    count = count if len(forecasts) == 1 else min(count, MOST_TRACES)
    own = {site: _extended(site, past[site], forecasts[site], lags[site], count, rng) for site in forecasts}
    months = min(own[site].shape[1] - lag for site, lag in lags.items())
    flows = np.stack([own[site][:, lag : lag + months] for site, lag in lags.items()], -1)
    orders = shuffle(flows, list(past.values()), start, rng)
    lagging = {site: str(forecasts[site].issue) for site, lag in lags.items() if lag}
    return JointTraces(
        sites=tuple(forecasts),
        start=start,
        flows_hm3=np.take_along_axis(flows, orders.T[:, None], 0),
        so_far_hm3=np.array([0.0 if lag else forecasts[site].so_far_hm3 for site, lag in lags.items()]),
        lagging=lagging,
        bridge_hm3={site: own[site][at, :lag] for (site, lag), at in zip(lags.items(), orders, strict=True) if lag},
        notes=tuple(
            Message(
                "joint.lagging",
                "The data of {basin} end before the others': its forecast of {issue:month} is used.",
                basin=site,
                issue=issue,
            )
            for site, issue in lagging.items()
        ),
    )


def shuffle(flows_hm3: np.ndarray, records: list[Record], start: pd.Period, rng: np.random.Generator) -> np.ndarray:
    """Sites × traces: the order in which to take each site's traces, from traces × months × sites.

    From the most variable site down, each gets a template, drawn given the sites already placed, and its traces are
    assigned to the template's rows by least squares.
    """
    count, months, sites = flows_hm3.shape
    orders = np.tile(np.arange(count), (sites, 1))
    if sites == 1:
        return orders
    spans = np.unique(np.minimum(SPANS_MONTHS, months))
    totals = flows_hm3.cumsum(1)[:, spans - 1]
    scores = np.array([to_normal_scores(totals[..., site]) for site in range(sites)])
    correlation = error_correlation(records, start, spans)
    by_spread = np.argsort(-totals[:, -1].std(0), kind="stable")
    for rank, site in enumerate(by_spread[1:], 1):
        placed = by_spread[:rank]
        with_placed = correlation[:, placed, site]
        slopes = np.linalg.solve(correlation[:, placed[:, None], placed], with_placed[..., None])[..., 0]
        deviation = np.sqrt(np.maximum(1 - np.vecdot(slopes, with_placed) - MATCHING_VARIANCE, 0))
        # The site's own traces, in any order, are noise with the right correlation between spans.
        template = np.einsum("hp,pnh->nh", slopes, scores[placed]) + deviation * rng.permutation(scores[site])
        orders[site] = linear_sum_assignment(cdist(template, scores[site], "sqeuclidean"))[1]
        scores[site] = scores[site, orders[site]]
    return orders


def error_correlation(records: list[Record], start: pd.Period, spans: np.ndarray) -> np.ndarray:
    """Spans × sites × sites, from the past years in the calendar month of ``start`` and in those on either side."""
    openings = start.ordinal - 12 * np.arange(1, REFERENCE_YEARS + 1)
    errors = [np.vstack([past_errors(record, openings + step, spans) for step in (-1, 0, 1)]) for record in records]
    by_span = np.transpose(errors, (2, 1, 0))
    correlation = pairwise_correlation(by_span, by_span, PRIOR_CORRELATION, PRIOR_CASES)
    return nearest_correlation(correlation + CORRELATION_INFLATION * (1 - correlation), 0.01)


def past_errors(record: Record, openings: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Openings × spans: the standard residuals of each total on the inflow of the month before, in normal scores."""
    flows = in_months(record, "inflow_hm3", openings[:, None] + np.arange(-1, spans[-1]))
    scores = standard_scores(to_normal_scores(np.column_stack([flows[:, 0], flows[:, 1:].cumsum(1)[:, spans - 1]])))
    before, totals = scores[:, :1], scores[:, 1:]
    return standard_scores(totals - pairwise_correlation(before, totals) * np.nan_to_num(before))


def _extended(
    site: str, past: Record, forecast: Forecast, lag: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """So many of a basin's traces, evenly by rank, lengthened with past years by the months that it lags."""
    traces, months = forecast.traces_hm3, forecast.traces_hm3.shape[1]
    if lag >= months:
        raise NotEnoughData(
            Message(
                "joint.too_old",
                "the forecast of {basin} ends in {last:month}, before the others begin; bring its data up to date",
                basin=site,
                last=forecast.months[-1],
            )
        )
    if len(traces) > count:
        traces = traces[
            rng.permutation(traces.sum(1).argsort()[((np.arange(count) + 0.5) / count * len(traces)).astype(int)])
        ]
    if not lag:
        return traces
    try:
        years = Climatology().sample(past, forecast.issue + months, rng).traces_hm3
    except NotEnoughData:
        return traces
    return np.hstack([traces, years[np.arange(count) % len(years), :lag]])
