"""What ``caudal risk`` and ``caudal promise`` print."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import typer

from caudal.core.months import as_month
from caudal.reservoir import Deficit, Risk, SystemRisk
from caudal.reservoir.promises import RELIABILITIES, USUAL_RELIABILITY
from caudal.reservoir.risk import StorageRisk
from caudal.text.formats import chance_text, percent_text
from service.cli.output import number, print_table, say

Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--change",
        metavar="USE=CHANGE",
        help="What if a use changed by a share, farms=-20%, or by hm³ to the year's end, town=+1.5? May be repeated.",
    ),
]


def print_risk(
    heading: str, known_how: str, planned: Mapping[str, Risk], what_if: Mapping[str, Risk], notes: Sequence[str]
) -> None:
    """The tables are those of the what-if, if there is one, and a last one sets it beside the plan."""
    shown = what_if or planned
    year = shown["forecast"]
    say(f"{heading}, in hm³")
    say(f"In store: {number(year.initial_storage_hm3)} of {number(year.capacity_hm3)} ({known_how}).")
    if what_if:
        extra = f"an extra demand of {number(year.extra_demand_hm3)} a month, served last"
        say(f"What if: {extra if year.extra_demand_hm3 else 'the changes given'}.")
    say()
    _print_promises(year)
    print_table(["month", "p10", "p50", "p90"], year.storage().itertuples(), title="Storage at the end of each month")
    _print_deficits(year.deficits, f"Deficits from {year.start} to {year.year_end}")
    _print_decision(year)
    if later := shown.get("scenarios"):
        storage = later.storage()
        ends = storage[later.months.month == as_month(later.year_end).month]
        title = f"Storage at the end of each year, in {later.traces} scenarios"
        print_table(["month", *ends.columns], ends.itertuples(), title=title)
        _print_deficits(later.horizon_deficits, f"Deficits from {later.start} to {later.months[-1]}, in the scenarios")
    if what_if:
        _print_comparison(*(_summary(risks["forecast"], risks.get("scenarios")) for risks in (planned, what_if)))
    for note in notes:
        say(note)


def print_system_risk(title: str, planned: SystemRisk, what_if: SystemRisk | None, warnings: Sequence[str]) -> None:
    """The tables are those of the what-if, if there is one, and a last one sets it beside the plan."""
    risk = what_if or planned
    say(f"{title}{', with the changes given' if what_if else ''}, in hm³")
    for warning in warnings:
        say(f"Doubtful value in {warning}")
    say(f"In store on {risk.as_of}: {number(risk.initial_storage_hm3)} of {number(risk.capacity_hm3)}.")
    inflow = f"{number(risk.inflow_p50_hm3)} (p10 {number(risk.inflow_p10_hm3)}, p90 {number(risk.inflow_p90_hm3)})"
    say(f"Inflow expected to the end of {risk.year_end}: {inflow}.\n")
    _print_promises(risk)
    table = risk.storage()
    for name, own in risk.reservoirs.items():
        table[f"{name} p50"] = own.storage_p50_hm3
    print_table(["month", *table], table.itertuples(), title="Joint storage at the end of each month")
    if risk.restrictions:
        rows = zip(risk.months, *(map(percent_text, one.by_month) for one in risk.restrictions), strict=True)
        print_table(["month", *(one.name for one in risk.restrictions)], rows, title="Chance of each restriction")
    _print_deficits(risk.deficits, f"Deficits to {risk.year_end}, if every use takes all that it may")
    _print_reserve(risk)
    if what_if:
        say()
        _print_comparison(_summary(planned), _summary(what_if))
    for note in risk.notes:
        say(note)


def _print_promises(risk: StorageRisk) -> None:
    by_use = list(zip(*(risk.promises_at(reliability) for reliability in RELIABILITIES), strict=True))
    if by_use:
        rows = [[own[0].use, own[0].demand_hm3, *(one.volume_hm3 for one in own)] for own in by_use]
        headers = ["use", "demand", *(f"{reliability:.0%} sure" for reliability in RELIABILITIES)]
        print_table(headers, rows, title=f"What can be promised to the end of {risk.year_end}")
    if short := [one for one in risk.promises_at(USUAL_RELIABILITY) if one.reason]:
        say("".join(f"{one.use}, at {one.reliability:.0%}: {one.reason}\n" for one in short))


def _print_reserve(risk: StorageRisk) -> None:
    if risk.reserve_probability is not None:
        chance = chance_text(risk.reserve_probability)
        say(f"Chance of ending {risk.year_end} under the reserve of {number(risk.reserve_hm3)}: {chance}.")


def _print_comparison(before: Mapping[str, str], after: Mapping[str, str]) -> None:
    rows = [[name, before.get(name, "-"), value] for name, value in after.items()]
    print_table(["", "as planned", "what if"], rows, title="The effect of the change")


def _print_deficits(deficits: Sequence[Deficit], title: str) -> None:
    if deficits:
        rows = [
            [one.name, one.demand_hm3, chance_text(one.probability), one.mean_hm3, one.mean_if_short_hm3, one.p90_hm3]
            for one in deficits
        ]
        print_table(["use", "wanted", "chance short", "mean", "mean if short", "p90"], rows, title=title)


def _print_decision(risk: Risk) -> None:
    allocation = risk.allocation
    _print_reserve(risk)
    share = "" if allocation.share_of_demand is None else f", which is {allocation.share_of_demand:.0%} of the demands"
    reliability = f"{100 * allocation.reliability:g}% reliability"
    say(f"Largest allocation to {risk.year_end} at {reliability}: {number(allocation.volume_hm3)}{share}.")
    if (allocation.without_reserve_hm3 or 0) > allocation.volume_hm3:
        reserve = "That keeps the reserve" if allocation.volume_hm3 else "The reserve is out of reach even so"
        say(f"{reserve}. Spending it would allow {number(allocation.without_reserve_hm3)}.")
    say()


def _summary(year: StorageRisk, later: Risk | None = None) -> dict[str, str]:
    closing = year.storage_p50_hm3[as_month(year.year_end).ordinal - as_month(year.start).ordinal]
    usual = year.promises_at(USUAL_RELIABILITY)
    summary = {f"Promise to {one.use} at {one.reliability:.0%}": number(one.volume_hm3) for one in usual}
    summary[f"Median storage, end of {year.year_end}"] = number(closing)
    if isinstance(year, SystemRisk) and year.restriction_probability is not None:
        summary["Chance of restrictions"] = chance_text(year.restriction_probability)
    if year.reserve_probability is not None:
        summary["Chance of ending under the reserve"] = chance_text(year.reserve_probability)
    spans = [(year.year_end, year.deficits)]
    if later:
        spans.append((str(later.months[-1]), later.horizon_deficits))
    for end, deficits in spans:
        summary |= {f"Chance that {one.name} is short by {end}": chance_text(one.probability) for one in deficits}
    return summary
