"""What the published methods report besides their forecast, as tables for the terminal."""

from collections.abc import Mapping
from typing import Any

from service.cli.output import number, print_table, say

VARIABLES = {"inflow_hm3": "inflow, hm³", "precip_mm": "rain, mm"}


def print_method_details(details: Mapping[str, Any]) -> None:
    if total := details.get("rain_total"):
        levels = ", ".join(f"{name} {number(total[name + '_mm'])}" for name in ("p10", "p50", "p90", "normal"))
        say(f"Rain from {total['from']} to {total['to']}, in mm: {levels}.\n")
    if scores := details.get("scores"):
        columns = {
            "years": "years",
            "cases": "cases",
            "rmse": "RMSE",
            "climatology_rmse": "RMSE of\nthe mean",
            "volume_error_percent": "% volume\nerror",
            "correlation": "correlation",
        }
        rows = [[VARIABLES[one["variable"]], *(one[key] for key in columns)] for one in scores]
        print_table(
            ["total", *columns.values()], rows, title="Twelve-month totals, each past year kriged from the others"
        )
        for one in scores:
            if one["years"] == "all" and one["rmse"] >= one["climatology_rmse"]:
                say(f"The total of {VARIABLES[one['variable']].split(',')[0]} has done no better than the mean.\n")
    if regressions := details.get("regressions"):
        rows = [
            [
                VARIABLES[one["predictor"]],
                one["form"],
                f"{one['r2']:.3f}",
                "used" if one == details["regression"] else "",
            ]
            for one in regressions
        ]
        title = f"The year's inflow regressed on its first {details['months_observed']} month(s)"
        print_table(["predictor", "form", "R²", ""], rows, title=title)
        rows = [[name, *levels.values()] for name, levels in details["annual_hm3"].items()]
        print_table(["gamma", "p10", "p50", "p90"], rows, title="The distribution of the year's inflow, in hm³")
