"""A forecast and what its model says of it, as tables for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from caudal.assessment.headline import Headline
from caudal.core.months import year_label
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.text.formats import period_text
from caudal.verification.skill_label import UNKNOWN
from service.cli.method_tables import print_method_details
from service.cli.output import number, print_table, say

LEADS_SHOWN_MONTHS = (1, 3, 6, 12)
# The mean and two percentiles, twice over, fill 80 columns.
COLUMNS_SIDE_BY_SIDE = 3

Entries = Sequence[Mapping[str, Any]]


def print_suspects(issued: Forecast) -> None:
    if issued.suspect:
        say("SUSPECT: this forecast rests on doubtful data. Check them before you act on it.")
        say("".join(f"- {suspect.message}\n" for suspect in issued.suspect))


def print_year(record: Record, year: pd.DataFrame, issued: Forecast, summed: bool) -> None:
    """A month's observation is shown once, not repeated as its own forecast."""
    names = [name for name in year.columns if not name.startswith("cumulative_")][1:]
    past = year.index < issued.issue
    months: dict[str, Any] = {"month": year.index.astype(str)}
    rain = {}
    if record.has("precip_mm"):
        rain["rain\nmm"] = _only(past, record.monthly()["precip_mm"].reindex(year.index))
    monthly = rain | {"observed": _only(past, year["observed"])} | {name: _only(~past, year[name]) for name in names}
    cumulative = {"cum.\nobs.": _only(past, year["cumulative_observed"])}
    cumulative |= {f"cum.\n{name}": _only(~past, year[f"cumulative_{name}"]) for name in names}
    parts = {"by month": monthly, "cumulative": cumulative}
    if len(names) <= COLUMNS_SIDE_BY_SIDE:
        parts = {"by month and cumulative": monthly | cumulative}
    for part, columns in parts.items():
        rows = zip(*(months | columns).values(), strict=True)
        print_table([*months, *columns], rows, title=f"Hydrological year {year_label(year.index[0])}, {part}")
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
    # Normal is a median, and the pages give the median too. In a skewed river the mean is well above both.
    totals = issued.cumulative(sorted({*levels, 50}))
    spans = {total.months: total for total in (*summary.totals, summary.rest_of_year) if total}
    rows = [
        [
            *(months, totals.index[months - 1], *totals.iloc[months - 1], total.normal_hm3),
            *(_percent(chance) for chance in (total.dry_probability, total.wet_probability)),
        ]
        for months, total in sorted(spans.items())
    ]
    headers = ["months", "to", *totals.columns, "normal", "% dry", "% wet"]
    print_table(headers, rows, title=f"Totals from {issued.issue}")
    if any(total.normal_hm3 is not None for total in spans.values()):
        say("Normal is the median of up to 30 years, to be compared with p50.")
        say("% dry and % wet are the chances of those years' outer thirds.\n")
    if skill := [entry for entry in issued.details.get("skill", ()) if entry["months"] in spans and entry["cases"]]:
        rows = [
            [one["months"], _fixed(one["skill"]), _verdict(one["skill"], one["label"]), one["cases"]] for one in skill
        ]
        title = "Past skill in this season: 0 is no better than climatology, 1 is perfect"
        print_table(["months", "skill", "verdict", "cases"], rows, title=title)


def print_season(summary: Headline) -> None:
    if summary.season_note:
        say(f"{summary.season_note}\n")
    if total := summary.season:
        volumes = total.observed_hm3, total.p10_hm3, total.p50_hm3, total.p90_hm3, total.normal_hm3
        print_table(
            ["so far", "p10", "p50", "p90", "normal", "% dry", "% wet"],
            [[*volumes, _percent(total.dry_probability), _percent(total.wet_probability)]],
            title=f"The season {period_text(total.first_month, total.last_month)}",
        )
        measured = "" if total.skill is None else f"{total.skill:z.2f}, "
        say(f"Past skill for this total: {measured}{_verdict(total.skill, total.skill_label)}.\n")


def print_details(details: Mapping[str, Any]) -> None:
    if details.get("members"):
        _print_members(details["members"])
    for key, unit, shown in (("inflow", "hm3", "hm³"), ("rain", "mm", "mm")):
        if details.get(key):
            _print_spans(details[key], unit, f"{key.capitalize()} by span, in {shown}")
    print_method_details(details)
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


def _only(shown: np.ndarray, values: pd.Series) -> list[float | str]:
    return [value if keep else "" for keep, value in zip(shown, values.tolist(), strict=True)]


def _verdict(skill: float | None, label: str) -> str:
    return "could be luck" if label == UNKNOWN and skill is not None else label


def _percent(chance: float | None) -> int | None:
    return None if chance is None else round(100 * chance)


def _fixed(value: float | None) -> str:
    return "    -" if value is None else f"{value:z5.2f}"
