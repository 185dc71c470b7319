"""A hindcast's scores, as tables for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from caudal.forecast.catalogue import ISSUED
from caudal.verification import report
from caudal.verification.hindcast import LOW_FLOW_PERCENTILE, Hindcast
from service.cli.output import number, print_table, say

ENSEMBLE_SCORES = {
    "crps": "CRPS",
    "crps_skill": "skill",
    "coverage": "in\nband",
    "under_p10": "under\np10",
    "brier_skill": "Brier\nskill",
}
PAPER_SCORES = {
    "r2": "R²",
    "rmse": "RMSE",
    "mae": "MAE",
    "index_of_agreement": "IOA",
    "mape": "MAPE",
    "nse": "NSE",
    "inclusion": "incl.",
}
MEAN_SCORES = PAPER_SCORES | {"kge": "KGE"}
SEASON_SCORES = {
    "rmse": "RMSE",
    "volume_error_percent": "% volume\nerror",
    "correlation": "correl.",
    "crps_skill": "skill",
}
IN_UNITS = {"crps", "rmse", "mae", "mape", "volume_error_percent"}

VIEWS = {
    report.MONTHS_TO_COME: "each month still to come",
    report.WHOLE_YEAR: "the whole year, which counts the months already observed",
}


def print_report(hindcast: Hindcast, *, every_model_by_month: bool, seed: int) -> None:
    """Scores by months observed are shown for the issued model and the gamma, unless all are asked for."""
    by_target = report.scores_by_target(hindcast, seed=seed)
    if by_target.empty:
        say("None of the forecast months has been observed, so there is nothing to score.")
    for target in report.TARGETS:
        scores = by_target[by_target["target"] == target]
        _print_scores(scores, ["model"], ENSEMBLE_SCORES, f"The ensemble: {target}", interval_of="crps_skill")
    for target in ("1 month", report.REST_OF_YEAR):
        scores = by_target[by_target["target"] == target]
        _print_scores(scores, ["model"], MEAN_SCORES, f"The forecast's mean: {target}")
    by_wetness = pd.concat(
        [
            by_target[by_target["target"] == report.REST_OF_YEAR].assign(years="all"),
            report.scores_by_wetness(hindcast, seed=seed),
        ]
    )
    _print_scores(by_wetness, ["years", "model"], SEASON_SCORES, "The rest of the year, in all, dry and wet years")
    issued = [name for name in ISSUED if name in hindcast.models][:1]
    models = [name for name in hindcast.models if every_model_by_month or name in (*issued, "gamma")]
    by_month = report.scores_by_months_observed(hindcast, models=models, seed=seed)
    for model in models:
        for view, wording in VIEWS.items():
            scores = by_month[(by_month["model"] == model) & (by_month["view"] == view)]
            _print_scores(scores, ["months_observed"], PAPER_SCORES, f"{model}, by months observed: {wording}")
    _print_ranks(report.rank_histograms(hindcast))
    if not by_target.empty:
        _print_summary(by_target)
        _print_legend()
    issues = hindcast.last.ordinal - hindcast.first.ordinal + 1
    for name, count, reason in hindcast.left_out.itertuples(index=False):
        say(f"Left out of {count} of {issues} issues: {name} {reason}.")


def _print_scores(
    scores: pd.DataFrame, keys: Sequence[str], columns: Mapping[str, str], title: str, interval_of: str | None = None
) -> None:
    groups: dict[tuple[Any, ...], dict[str, Mapping[Any, Any]]] = {}
    for row in scores.to_dict("records"):
        groups.setdefault(tuple(row[key] for key in keys), {})[row["score"]] = row
    if len(keys) > 1:
        groups = dict(sorted(groups.items(), key=lambda group: group[0][0]))
    # The widest table leaves out its count of cases, to fit 80 columns.
    counted = columns is not MEAN_SCORES
    headers = [*(key.replace("_", "\n") for key in keys), *(["cases"] if counted else [])]
    for name, header in columns.items():
        headers += [header, "90 %\ninterval"] if name == interval_of else [header]
    rows = []
    for key, group in groups.items():
        cells = [*key, *([group["rmse"]["cases"]] if counted else [])]
        for name in columns:
            score = group[name]
            cells.append(number(score["value"]).rjust(5) if name in IN_UNITS else _fixed(score["value"]))
            if name == interval_of:
                cells.append(
                    f"{_fixed(score['low'])} to {_fixed(score['high'])}" if score["low"] <= score["high"] else "-"
                )
        rows.append(cells)
    if rows:
        print_table(headers, rows, title=title)


def _print_ranks(histograms: pd.DataFrame) -> None:
    shares = histograms[histograms["target"] == "1 month"].groupby("model", sort=False)["share"]
    rows = [[model, *(round(100 * share) for share in tenths)] for model, tenths in shares]
    if rows:
        title = "Rank histogram, 1 month: % of observations in each tenth of the forecast"
        print_table(["model", "dry", *map(str, range(2, report.RANK_BINS)), "wet"], rows, title=title)


def _print_summary(by_target: pd.DataFrame) -> None:
    """Last, because that is what stays on the screen."""
    skills = by_target[by_target["score"] == "crps_skill"].set_index(["model", "target"])["value"].to_dict()
    rows = [
        [model, *(_fixed(skills.get((model, target), math.nan)) for target in report.TARGETS)]
        for model in by_target["model"].unique()
    ]
    print_table(["model", *report.TARGETS], rows, title="In short: CRPS skill over climatology")


def _print_legend() -> None:
    say("CRPS, RMSE and MAE are in hm³. Skill is over climatology: 0 is no better, 1 is perfect.")
    say("R², NSE, IOA and KGE pool the seasons, so even climatology scores well on them; judge by the skill.")
    say("A sound forecast has 0.80 in its p10 to p90 band, 0.10 under p10, and 10 % in every tenth.")
    say(f"The Brier skill is for flows under climatology's p{LOW_FLOW_PERCENTILE}.")
    say("The rest of the year is scored from the issues with 3 to 8 of its months observed.")
    say("Each model is scored on the issues that it made, so compare the counts of cases too.")
    say("Intervals resample whole years; --json has one for every score.")


def _fixed(value: float) -> str:
    return f"{value:z5.2f}" if math.isfinite(value) else "    -"
