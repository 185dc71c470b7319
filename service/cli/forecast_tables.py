"""A forecast and what its model says of it, as tables for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from caudal.forecast.result import Forecast
from caudal.headline import Headline
from caudal.months import year_label
from caudal.record import Record
from service.cli.output import number, print_table, say

LEADS_SHOWN_MONTHS = (1, 3, 6, 12)

Entries = Sequence[Mapping[str, Any]]


def print_year(record: Record, year: pd.DataFrame, issued: Forecast, summed: bool) -> None:
    """A month's observation is shown once, not repeated as its own forecast."""
    names = [name for name in year.columns if not name.startswith("cumulative_")][1:]
    rain = record.monthly()["precip_mm"] if record.has("precip_mm") else None
    rows = []
    for month, row in zip(year.index, year.to_dict("records"), strict=True):
        past = month < issued.issue
        cells: list[Any] = [str(month)]
        if rain is not None:
            cells.append(rain.get(month) if past else "")
        for prefix in ("", "cumulative_"):
            cells += [row[prefix + "observed"] if past else "", *("" if past else row[prefix + n] for n in names)]
        rows.append(cells)
    headers = ["month", *([] if rain is None else ["rain\nmm"]), "observed", *names]
    headers += [f"cum.\n{name}" for name in ("obs.", *names)]
    print_table(headers, rows, title=f"Hydrological year {year_label(year.index[0])}, by month and cumulative")
    total = year.iloc[-1]
    if total[["cumulative_mean"]].isna().all():
        say("A month of this year has no inflow, so the year has no total.\n")
        return
    say("Whole year: " + ", ".join(f"{name} {number(total['cumulative_' + name])}" for name in names) + ".")
    if summed:
        say("The cumulative band adds up the monthly percentiles, so it is wider than the percentiles of the total.")
    say()


def print_later_months(year: pd.DataFrame, issued: Forecast, levels: Sequence[float]) -> None:
    later = issued.monthly(levels).loc[year.index[-1] + 1 :]
    if len(later):
        print_table(["month", *later.columns], later.itertuples(), title="Later months")


def print_totals(issued: Forecast, summary: Headline, levels: Sequence[float]) -> None:
    """Over the headline's spans: the totals against normal, then how well the model has forecast each."""
    totals = issued.cumulative(levels)
    spans = {total.months: total for total in (*summary.totals, summary.rest_of_year) if total}
    rows = [
        [
            *(months, totals.index[months - 1], *totals.iloc[months - 1], total.normal_hm3),
            *(_percent(chance) for chance in (total.dry_probability, total.wet_probability)),
        ]
        for months, total in sorted(spans.items())
    ]
    headers = ["months", "to", *totals.columns, "normal", "% chance\ndry", "% chance\nwet"]
    print_table(headers, rows, title=f"Totals from {issued.issue}")
    if any(total.normal_hm3 is not None for total in spans.values()):
        say("Normal is the median of the latest 30 years at most; dry and wet are their outer thirds.\n")
    if skill := [entry for entry in issued.details.get("skill", ()) if entry["months"] in spans]:
        rows = [[entry["months"], _fixed(entry["skill"]), entry["label"], entry["cases"]] for entry in skill]
        title = "Past skill in this season: 0 is no better than climatology, 1 is perfect"
        print_table(["months", "skill", "verdict", "cases"], rows, title=title)


def print_details(details: Mapping[str, Any]) -> None:
    if details.get("members"):
        _print_members(details["members"])
    for key, unit, shown in (("inflow", "hm3", "hm³"), ("rain", "mm", "mm")):
        if details.get(key):
            _print_spans(details[key], unit, f"{key.capitalize()} by span, in {shown}")
    if details.get("similar_years"):
        rows = [[year["year"], year["start"], float(np.sum(year["inflow_hm3"]))] for year in details["similar_years"]]
        print_table(["year", "from", "inflow in\n12 months"], rows, title="Most similar past years")
    if details.get("predictors"):
        say(f"Predictors: {', '.join(details['predictors'])}.")
    for note in details.get("notes", ()):
        say(note)


def _print_members(members: Entries) -> None:
    leads = [lead for lead in LEADS_SHOWN_MONTHS if all(len(member.get("weights", ())) >= lead for member in members)]
    rows = [
        [member["model"], *map(_fixed, [member["weight"], *(member["weights"][lead - 1] for lead in leads)])]
        for member in members
    ]
    print_table(["model", "weight", *(f"month {lead}" for lead in leads)], rows, title="Members")


def _print_spans(spans: Entries, unit: str, title: str) -> None:
    columns = {"from": "from", "to": "to"} | {f"p{level}_{unit}": f"p{level}" for level in (10, 50, 90)}
    if "variance" in spans[0]:
        columns["variance"] = "variance of its\nnormal score"
    print_table(list(columns.values()), ([span[key] for key in columns] for span in spans), title=title)


def _percent(chance: float | None) -> int | None:
    return None if chance is None else round(100 * chance)


def _fixed(value: float | None) -> str:
    return "    -" if value is None else f"{value:z5.2f}"
