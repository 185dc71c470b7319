"""The default alert rules, replayed with their hysteresis against the drought episodes of real records.

    python benchmarks/alert_rules.py FOLDER [--years N] [--daily | --recession]

FOLDER holds one CSV a record. Each of its last N years is forecast from earlier data alone. An episode is a run of
issue months whose next quarter proved to be in the driest fifth; for the rule on observed flow it is a run of months in
drought by the six-month index. Where a record has storage and releases, the reserve is its 10th percentile of earlier
storage, and the demand the lower quartile of its releases. --daily updates the forecast every third day, and counts the
alerts that flap. --recession scores the recession rule, restarted and not, from each 1st of May to September.
"""

import argparse
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from caudal import NotEnoughData, Reservoir
from caudal.alerts.backtest import PastIssue, count_alerts, open_months, past_cases, tally
from caudal.alerts.lifecycle import next_event, steadied
from caudal.alerts.rule import DEFAULT_RULE, LOW_FLOW_RULE, Rule, reserve_rule
from caudal.alerts.situations import Situations
from caudal.assessment.drought import DroughtSettings, assess_drought
from caudal.basin import Basin
from caudal.lowflow import forecast_recession
from ingest import read_record

BASIN = Basin(id="benchmark")
PROBABILITIES = (0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6)


def summed(tables):
    """Counts added over the records, and the warning time averaged over the episodes that were warned of."""
    table = pd.concat(tables)
    table["warning_months"] = table.warning_months.fillna(0) * table.shortages_warned
    total = table.groupby(level=0).sum()
    total["warning_months"] /= total.shortages_warned
    return total.round(1).to_string()


def observed_rule(record, issues, classes):
    situations, rows = Situations(BASIN, record), {}
    states = [assess_drought(record, issue, np.empty((1, 0)), DroughtSettings()).drought_class for issue in issues]
    classes.update(states)
    cases = [
        PastIssue(issue, 0, issue if state not in (None, "none") else None)
        for issue, state in zip(issues, states, strict=True)
    ]
    for percentile in (5, 10, 20):
        rule = LOW_FLOW_RULE.model_copy(update={"below_percentile": percentile})
        levels = np.array([getattr(situations.read(rule, issue), "level", "watch") for issue in issues])
        rows[percentile] = count_alerts(cases, open_months(np.isin(levels, ("warning", "severe")), levels == "clear"))
    return pd.DataFrame.from_dict(rows, orient="index")


def storage_rule(record, issues):
    past = record.before(issues[0]).monthly()
    if not {"storage_hm3", "release_hm3"} <= set(past):
        raise NotEnoughData("no storage")
    recent = past.iloc[-240:]
    releases = recent.release_hm3.groupby(recent.index.month).quantile(0.25).clip(lower=0).tolist()
    reservoir = Reservoir(capacity_hm3=past.storage_hm3.max(), demand=[{"name": "all", "monthly_hm3": releases}])
    rule = reserve_rule(recent.storage_hm3.quantile(0.1))
    return tally(past_cases(Basin(id="benchmark", reservoir=reservoir), rule, record, issues), (0.3, 0.5, 0.7, 0.9))


def monthly(records, years):
    tables, classes = defaultdict(list), Counter()
    for record in records:
        issues = pd.period_range(end=record.issue - 1, periods=12 * years)
        with suppress(NotEnoughData):
            tables["observed, by percentile"].append(observed_rule(record, issues, classes))
            cases = past_cases(BASIN, DEFAULT_RULE, record, issues)
            tables["forecast"].append(tally(cases, PROBABILITIES))
            tables["storage"].append(storage_rule(record, issues))
    for name, found in tables.items():
        print(f"\n{name}, {len(found)} records\n{summed(found) if found else ''}")
    print("\nDrought classes:", {name: f"{count / classes.total():.1%}" for name, count in classes.most_common()})


def daily(records, years):
    """A flap is an alert that opens within four weeks of the end of the one before."""
    counts = defaultdict(Counter)
    for record in records:
        situations, state = Situations(BASIN, record), defaultdict(lambda: (None, None))
        for issue in pd.period_range(end=record.issue - 1, periods=12 * years):
            for days in range(0, 28, 3):
                if (reading := situations.read(DEFAULT_RULE, issue, days)) is None:
                    continue
                today = issue.start_time + pd.Timedelta(days=days)
                for way in ("monthly", "daily, plain", "daily, as run"):
                    level, ended = state[way]
                    read = None if days and way == "monthly" else reading
                    if days and way == "daily, as run":
                        read = steadied(
                            reading, just_resolved=level is None and ended is not None and ended >= issue.start_time
                        )
                    event = read and next_event(level, read.level)
                    counts[way]["alerts"] += event == "opened"
                    counts[way]["flaps"] += event == "opened" and ended is not None and (today - ended).days < 28
                    if event:
                        state[way] = (None, today) if event == "resolved" else (read.level, ended)
    print(pd.DataFrame(counts).T.to_string())


def recession(records, years):
    """Against the 30th percentile of earlier summers' lowest flows, within two months."""
    rows = []
    for record in records:
        flows = record.daily().inflow_hm3 / 0.0864
        first = record.issue.year - years
        summers = flows[flows.index.month.isin(range(5, 11)) & (flows.index.year < first)]
        if not (limit := summers.groupby(summers.index.year).min().quantile(0.3)) > 0:
            continue
        rule = Rule(name="low", on="recession", below_m3s=limit, within_months=2)
        issues = [pd.Period(f"{year}-{month}", "M") for year in range(first, first + years) for month in range(5, 10)]
        with suppress(NotEnoughData):
            cases = past_cases(BASIN, rule, record, issues)
            april = {year: forecast_recession(record, year=year) for year in {case.issue.year for case in cases}}
            for case in cases:
                old = april[case.issue.year].probability_below(limit, (case.issue + 1).end_time.date())
                rows.append((case.probability, old, case.seen is not None))
    table = pd.DataFrame(rows, columns=["restarted", "from April", "happened"]).astype(float)
    brier = table.drop(columns="happened").sub(table.happened, axis=0).pow(2).mean()
    print(
        f"{len(table)} cases; Brier score {brier.round(3).to_dict()}, and {table.happened.var():.3f} for the base rate"
    )
    bins = pd.cut(table.restarted, [-1, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
    print(table.groupby(bins, observed=True).agg({"restarted": ["size", "mean"], "happened": "mean"}).round(2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--daily", action="store_const", const=daily, dest="run", default=monthly)
    parser.add_argument("--recession", action="store_const", const=recession, dest="run")
    arguments = parser.parse_args()
    paths = sorted(set(arguments.folder.glob("*.csv")) - {arguments.folder / "catalog.csv"})
    arguments.run(map(read_record, paths), arguments.years)
