"""The peer of the forecast benchmarks: statsforecast's AutoARIMA on monthly standardised logs of the flow.

Run it with the peers' interpreter (pins in peers-forecast.txt); forecast_skill.py and forecast_speed.py do so.

    forecast_peer.py hindcast RECORD --from YYYY-MM --to YYYY-MM --out FILE
    forecast_peer.py time RECORD

RECORD has the columns date and inflow_hm3, by month. `hindcast` fits once, on the months before --from, and rolls that
fit forward. `time` prints the CPU seconds of one fit to the whole record.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from statsforecast.arima import forecast_arima, forward_arima
from statsforecast.models import AutoARIMA

PERCENTILES = np.arange(1, 100)
TRACES = 4000


class Scale:
    """Logs of the flow, standardised by calendar month. A missing month counts as a normal one.

    Scores stop at ±5: one flood in a month that is nearly always dry would otherwise ruin a basin's forecasts.
    """

    def __init__(self, flow):
        self.offset = 0.01 * flow.mean()
        by_month = np.log(flow + self.offset).groupby(flow.index.month)
        self.mean, self.deviation = by_month.mean().to_numpy(), by_month.std().clip(lower=1e-3).to_numpy()

    def scores(self, flow):
        at = flow.index.month - 1
        return np.nan_to_num((np.log(flow.to_numpy() + self.offset) - self.mean[at]) / self.deviation[at]).clip(-5, 5)

    def flows(self, scores, months):
        at = months.month - 1
        return np.maximum(np.exp(scores * self.deviation[at] + self.mean[at]) - self.offset, 0)


def shock_weights(model):
    """The matrix that turns twelve independent unit shocks into the errors of twelve forecasts."""
    form = model["model"]
    autoregression = np.convolve(np.append(1, -form["phi"]), np.append(1, -form["delta"]))
    psi = np.append(np.append(1, form["theta"]), np.zeros(12))[:12]
    for lead in range(1, 12):
        psi[lead] -= sum(a * psi[lead - lag] for lag, a in enumerate(autoregression[1 : lead + 1], 1))
    return np.sqrt(model["sigma2"]) * np.array([np.append(np.zeros(lead), psi[: 12 - lead]) for lead in range(12)])


def hindcast(flow, first, last):
    scale = Scale(flow[: first - 1])
    model = AutoARIMA(season_length=12).fit(scale.scores(flow[: first - 1])).model_
    errors = np.random.default_rng(0).standard_normal((TRACES, 12)) @ shock_weights(model)
    rows = []
    for issue in pd.period_range(first, last):
        centre = np.asarray(forecast_arima(forward_arima(model, scale.scores(flow[: issue - 1])), 12)["mean"])
        totals = scale.flows(centre + errors, pd.period_range(issue, periods=12)).cumsum(1)
        rows += [("AutoARIMA", issue, n, *row) for n, row in enumerate(np.percentile(totals, PERCENTILES, 0).T, 1)]
    return pd.DataFrame(rows, columns=["model", "issue", "months", *(f"p{level:02d}" for level in PERCENTILES)])


def fit_seconds(flow):
    scores = Scale(flow).scores(flow)
    AutoARIMA(season_length=12, max_p=1, max_q=1, max_P=0, max_Q=0).fit(scores[:60])  # start-up is not timed
    start = time.process_time()
    AutoARIMA(season_length=12).fit(scores)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["hindcast", "time"])
    parser.add_argument("record", type=Path)
    parser.add_argument("--from", dest="first", type=pd.Period)
    parser.add_argument("--to", dest="last", type=pd.Period)
    parser.add_argument("--out", type=Path)
    args = parser.parse_args()
    flow = pd.read_csv(args.record, index_col="date", parse_dates=True)["inflow_hm3"].to_period("M").clip(lower=0)
    if args.job == "time":
        print(fit_seconds(flow))
    else:
        hindcast(flow, args.first, args.last).to_csv(args.out, index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
