"""``caudal replay``: the promises that would have been made in past years, and what became of them."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.catalogue import ISSUED, model_named
from caudal.reservoir.promises import RELIABILITIES, USUAL_RELIABILITY
from caudal.reservoir.replay import Replay, summarise_replay
from caudal.text.formats import month_name, percent_text
from service.cli.output import AsJson, number, print_json, print_table, progress, say
from service.cli.record_options import Seed
from service.cli.system_options import ConfigFile, SystemId, load_system

DEFAULT_YEARS = 20


def replay(
    config: ConfigFile = Path("caudal.toml"),
    system: SystemId = None,
    first: Annotated[
        int | None, typer.Option("--from", min=1000, max=2999, metavar="YEAR", help="By default, twenty years back.")
    ] = None,
    last: Annotated[
        int | None, typer.Option("--to", min=1000, max=2999, metavar="YEAR", help="By default, the last observed.")
    ] = None,
    month: Annotated[int, typer.Option(min=1, max=12, help="The month on whose first day to promise.")] = 4,
    reliability: Annotated[float, typer.Option(help="The promises shown by year: 0.5, 0.75, 0.9 or 0.95.")] = (
        USUAL_RELIABILITY
    ),
    model: Annotated[str | None, typer.Option(help="The forecast model; by default the one issued.")] = None,
    simulated_storage: Annotated[
        bool, typer.Option("--simulated-storage", help="Start each year from a run of the record, not as observed.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="A CSV file for every promise and its outcome.")] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Promise from what was known then, operate on what came, and compare with climatology and perfect foresight."""
    if reliability not in RELIABILITIES:
        raise CaudalError(f"--reliability {reliability:g}: choose 0.5, 0.75, 0.9 or 0.95")
    if model:
        model_named(model)
    loaded = load_system(config, system, out)
    if not loaded.network.demands:
        raise CaudalError(f'{config}: the system "{loaded.network.system.id}" has no demand to promise anything to')
    models = {name: [model] if model else basin.models or ISSUED for name, basin in loaded.basins.items()}
    past = Replay(loaded.network, loaded.records, models, simulated_storage=simulated_storage, seed=seed)
    last = last or (min(record.issue for record in loaded.records.values()) - 11 - month).year
    tables, skipped = [], {}
    for year in progress(range(first or last - DEFAULT_YEARS + 1, last + 1), "Replaying"):
        try:
            tables.append(past.issue(pd.Period(year=year, month=month, freq="M")))
        except NotEnoughData as reason:
            skipped[year] = str(reason)
    if not tables:
        why = "; in {}, {}".format(*skipped.popitem()) if skipped else ": --from is after --to"
        raise CaudalError(f"no year can be replayed{why}")
    rows = pd.concat(tables, ignore_index=True)
    summary, storage_is = summarise_replay(rows), "simulated" if past.simulated_storage else "observed"
    if out:
        rows.round(6).to_csv(out, index=False)
    if as_json:
        lists = {"summary": summary.to_dict("records"), "promises": rows.to_dict("records"), "skipped": skipped}
        print_json({"system": loaded.network.system.id, "storage_is": storage_is, **lists})
        return
    say(f"{loaded.network.system.title}: promises of 1 {month_name(month)}, from the {storage_is} storage, in hm³\n")
    for use, own in rows[rows.reliability == reliability].groupby("use", sort=False):
        _print_years(own, f"{use}: promised at {reliability:.0%}")
    _print_summary(summary)
    for note in [
        *(f"{year} is left out: {why}." for year, why in skipped.items()),
        *([f"Wrote {out}."] if out else []),
    ]:
        say(note)


def _print_years(rows: pd.DataFrame, title: str) -> None:
    lines = []
    for issue, year in rows.groupby("issue"):
        by_method = {one["method"]: one for one in year.to_dict("records")}
        line = [issue, by_method["forecast"]["storage_hm3"], by_method["forecast"]["demand_hm3"]]
        for one in (by_method["forecast"], by_method.get("climatology", {})):
            line += [one.get("promised_hm3"), "-" if not one.get("promised_hm3") else "yes" if one["kept"] else "NO"]
        lines.append([*line, by_method["foresight"]["promised_hm3"]])
    print_table(
        ["issue", "storage", "demand", "forecast", "kept", "climatology", "kept", "foresight"], lines, title=title
    )


def _print_summary(summary: pd.DataFrame) -> None:
    lines = []
    for use, own in summary.groupby("use", sort=False):
        shown = own[(own.method != "foresight") | (own.reliability == RELIABILITIES[-1])]
        for one in shown.sort_values("reliability", kind="stable").to_dict("records"):
            level = "-" if one["method"] == "foresight" else f"{one['reliability']:.0%}"
            volumes = [number(one[name] / one["years"]) for name in ("promised_hm3", "delivered_hm3")]
            kept = f"{one['kept']} of {one['promises']}"
            lines.append([use, level, one["method"], kept, *volumes, percent_text(one["share_of_foresight"])])
    headers = ["use", "reliability", "from", "kept", "promised", "delivered", "of foresight"]
    print_table(headers, lines, title="All years: promises kept, and mean volumes")
    say("A promise is kept if the use got it all, the reserve held and the uses ahead were served for twelve months.")
    say("A promise of nothing is not counted.")
