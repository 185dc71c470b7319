"""The skill of every model, of the blend on flow alone and of AutoARIMA, as the independent judge scores them.

    forecast_skill.py SHARED OUT [--run [models] [flow] [peer]] [--every N] [--peer-python PYTHON]

Hindcasts are kept in OUT. --run names those to write anew, by default all three; with no name they are only scored.
The design basins are the first, third, fifth... of each catalogue, and the others confirm.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from caudal import forecast_inflow
from caudal.verification.skill_label import skill_label
from ingest import read_record

SETS = ("daily", "spain_monthly")
RUNS = ("models", "flow", "peer")
TARGETS = ("1", "3", "6", "year")
PEER_SCRIPT = Path(__file__).with_name("forecast_peer.py")
CAUDAL = Path(sys.executable).with_name("caudal")


def write_hindcast(run, record, basin, out, peer_python):
    options = ["--from", basin.test_from, "--to", basin.test_to, "--out", out]
    with tempfile.TemporaryDirectory() as scratch:
        reduced = Path(scratch, record.name)
        if run == "models":
            command = [CAUDAL, "hindcast", record, "--area-km2", basin.area_km2, "--latitude", basin.latitude]
        elif run == "flow":
            pd.read_csv(record).filter(regex="date|inflow").to_csv(reduced, index=False)
            command = [CAUDAL, "hindcast", reduced, "--model", "blend"]
        else:
            read_record(record).monthly()[["inflow_hm3"]].to_csv(reduced)
            command = [peer_python, PEER_SCRIPT, "hindcast", reduced]
        subprocess.run([*map(str, command + options)], check=True, stdout=subprocess.DEVNULL)


def print_table(title, table):
    print(f"\n{title}\n\n| {' | '.join([table.index.name or '', *table.columns])} |\n|---{'|---:' * table.shape[1]}|")
    for name, *values in table.itertuples():
        cells = [f"{value:.3f}".replace("-", "−") if isinstance(value, float) else str(value) for value in values]
        print(f"| {name} | {' | '.join(cells)} |")


def skill_table(scores):
    means = scores.groupby(["model", "target"]).mean().unstack()
    table = means["skill"][list(TARGETS)].assign(low=means["low"]["1"], cover80=means["cover80"]["1"])
    return table.assign(issued=means["issued"]["1"]).sort_values("year", ascending=False)


def calibration_table(scores):
    by_target = scores.xs("blend", level="model").groupby("target")
    return by_target[["cover80", "under10", "issued"]].mean().assign(worst_skill=by_target["skill"].min())


def carried_and_realised(judge, record, basin, hindcasts):
    """The skill that the first forecast carried for each season and span, and the skill of the years that followed."""
    known = read_record(record, area_km2=basin.area_km2, latitude=basin.latitude)
    carried = forecast_inflow(known, issue=basin.test_from, model="blend").details["skill_by_season"]
    volumes, issues = judge.monthly_volumes(record), pd.period_range(basin.test_from, basin.test_to, freq="M")
    for month, row in enumerate(carried["rows"], 1):
        cases = pd.DataFrame(judge.score_basin(volumes, hindcasts, issues[issues.month == month]))
        losses = cases.groupby(["target", "model"])["skill"].sum()
        for months, skill in zip(carried["months"], row, strict=True):
            if str(months) in TARGETS and skill is not None and losses[str(months), "(reference)"] > 0:
                yield (
                    skill_label(skill, 0),
                    skill,
                    1 - losses[str(months), "blend"] / losses[str(months), "(reference)"],
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--run", nargs="*", choices=RUNS, default=RUNS)
    parser.add_argument("--every", type=int, default=1, help="a quicker run, on one basin in this many")
    parser.add_argument("--peer-python", default=".venv-peers/bin/python")
    args = parser.parse_args()
    judge = SimpleNamespace(**runpy.run_path(args.shared / "bench/judge_forecasts.py"))
    folders = {name: args.shared / "data" / name for name in SETS}
    catalogues = {name: pd.read_csv(folders[name] / "catalog.csv").iloc[:: args.every] for name in SETS}

    for run in args.run:
        for name, catalogue in catalogues.items():
            (args.out / run / name).mkdir(parents=True, exist_ok=True)
            for basin in catalogue.itertuples():
                file = f"{basin.id}.csv"
                write_hindcast(run, folders[name] / file, basin, args.out / run / name / file, args.peer_python)

    carried = []
    for name, catalogue in catalogues.items():
        models, flow, peer = (judge.judge(folders[name], args.out / run / name, every=args.every) for run in RUNS)
        scores = pd.concat([models, flow.rename({"blend": "blend, flow alone"}), peer])
        print_table(f"{name}: skill", skill_table(scores.drop("(reference)", level="model")))
        print_table(f"{name}: the blend's calibration", calibration_table(models))
        blend = models.xs("blend", level="model", drop_level=False)
        halves = {basin.id: "confirm" if basin.Index % 2 else "design" for basin in catalogue.itertuples()}
        by_half = blend.droplevel("model").rename(halves).rename_axis(["model", "target"])
        print_table(f"{name}: the blend by half", skill_table(by_half).rename_axis("half"))
        for basin in catalogue.itertuples():
            hindcasts = pd.read_csv(args.out / "models" / name / f"{basin.id}.csv").query("model == 'blend'")
            carried += carried_and_realised(judge, folders[name] / f"{basin.id}.csv", basin, hindcasts)
    by_label = pd.DataFrame(carried, columns=["label", "carried", "realised"]).groupby("label")
    table = by_label.median().assign(cases=by_label.size()).sort_values("carried", ascending=False)
    print_table("Median skill carried before the test years, and realised in them", table)


if __name__ == "__main__":
    main()
