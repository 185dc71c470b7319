"""What ``caudal risk`` prints."""

from collections.abc import Mapping, Sequence

from caudal.core.months import as_month
from caudal.reservoir import Deficit, Risk
from caudal.text.formats import chance_text
from service.cli.output import number, print_table, say


def print_risk(
    heading: str, known_how: str, planned: Mapping[str, Risk], what_if: Mapping[str, Risk], notes: Sequence[str]
) -> None:
    """The tables are those of the what-if, if there is one, and a last one sets it beside the plan."""
    shown = what_if or planned
    year = shown["forecast"]
    say(f"{heading}, in hm³")
    say(f"In store: {number(year.initial_storage_hm3)} of {number(year.capacity_hm3)} ({known_how}).")
    if what_if:
        say(f"What if: an extra demand of {number(year.extra_demand_hm3)} a month, served last.")
    say()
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
        before, after = _summary(planned), _summary(what_if)
        rows = [[name, before.get(name, "-"), value] for name, value in after.items()]
        print_table(["", "as planned", "what if"], rows, title="The effect of the extra demand")
    for note in notes:
        say(note)


def _print_deficits(deficits: Sequence[Deficit], title: str) -> None:
    if deficits:
        rows = [
            [one.name, one.demand_hm3, chance_text(one.probability), one.mean_hm3, one.mean_if_short_hm3, one.p90_hm3]
            for one in deficits
        ]
        print_table(["use", "wanted", "chance short", "mean", "mean if short", "p90"], rows, title=title)


def _print_decision(risk: Risk) -> None:
    allocation = risk.allocation
    if risk.reserve_probability is not None:
        chance = chance_text(risk.reserve_probability)
        say(f"Chance of ending {risk.year_end} under the reserve of {number(risk.reserve_hm3)}: {chance}.")
    share = "" if allocation.share_of_demand is None else f", which is {allocation.share_of_demand:.0%} of the demands"
    reliability = f"{100 * allocation.reliability:g}% reliability"
    say(f"Largest allocation to {risk.year_end} at {reliability}: {number(allocation.volume_hm3)}{share}.")
    if allocation.without_reserve_hm3 > allocation.volume_hm3:
        reserve = "That keeps the reserve" if allocation.volume_hm3 else "The reserve is out of reach even so"
        say(f"{reserve}. Spending it would allow {number(allocation.without_reserve_hm3)}.")
    say()


def _summary(risks: Mapping[str, Risk]) -> dict[str, str]:
    year = risks["forecast"]
    closing = year.storage_p50_hm3[as_month(year.year_end).ordinal - as_month(year.start).ordinal]
    summary = {f"Median storage, end of {year.year_end}": number(closing)}
    if year.reserve_probability is not None:
        summary["Chance of ending under the reserve"] = chance_text(year.reserve_probability)
    spans = [(year.year_end, year.deficits)]
    if later := risks.get("scenarios"):
        spans.append((str(later.months[-1]), later.horizon_deficits))
    for end, deficits in spans:
        summary |= {f"Chance that {one.name} is short by {end}": chance_text(one.probability) for one in deficits}
    return summary
