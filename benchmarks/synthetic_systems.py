"""The systems on which the generators are measured: four ready-made ones, and others made from single basins."""

import numpy as np
import pandas as pd

from ingest.records import read_sites

REFERENCE = ("duero", "california", "delaware", "colorado")

# name: (folder, its files). None of these sites is in a reference system.
OTHERS = {
    "pisuerga": ("spain_monthly", "cervera aguilar compuerto"),
    "castile": ("spain_monthly", "villameca arlanzon"),
    "recent": ("spain_monthly", "riano uzquiza"),
    "northwest": ("daily", "us_12027500 us_13200000 us_14101500 us_14232500 us_11501000"),
    "southwest": ("daily", "us_09430500 us_09497500 us_09299500"),
    "plains": ("daily", "us_06441500 us_08189500 us_06888500 us_05408000 us_02472000"),
    "sierra": ("daily", "us_10258000 us_11098000 us_11148900 us_11230500 us_11381500 us_11478500 us_10329500"),
    "chalk": ("daily", "gb_39019 gb_39020 gb_42010"),
    "one_site": ("daily", "us_11401500"),
}


def system_table(data, name):
    """Monthly hm³ as the judge reads them: the longest run of October-September years that all the sites have whole."""
    if name in REFERENCE:
        return pd.read_csv(data / "multisite" / f"{name}.csv", index_col="date")
    folder, sites = OTHERS[name]
    table = pd.DataFrame({site: read_sites(data / folder / f"{site}.csv")["inflow_hm3"] for site in sites.split()})
    year = (table.index + 3).year
    whole = table.notna().all(axis=1).groupby(year).sum() == 12
    run = (~whole).cumsum()[whole]
    kept = table[np.isin(year, run.index[run == run.mode()[0]])].round(4)
    return kept.set_axis(kept.index.astype(str).rename("date"))
