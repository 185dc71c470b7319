"""The systems on which the generators are measured: the files of a folder, or groups of single basins."""

import numpy as np
import pandas as pd

from ingest.records import read_sites

# name: (folder, its files). None of these sites was used to design the generators.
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


def systems_in(folder):
    """Each NAME.csv: one basin's record, or a date and a column of monthly hm³ a site."""
    return {file.stem: whole_years(read_sites(file)) for file in sorted(folder.glob("*.csv")) if file.stem != "catalog"}


def other_systems(data):
    return {
        name: whole_years(
            pd.DataFrame({site: read_sites(data / folder / f"{site}.csv")["inflow_hm3"] for site in sites.split()})
        )
        for name, (folder, sites) in OTHERS.items()
    }


def whole_years(table):
    """Monthly hm³ as the judge reads them: the longest run of October-September years that all the sites have whole."""
    year = (table.index + 3).year
    whole = table.notna().all(axis=1).groupby(year).sum() == 12
    run = (~whole).cumsum()[whole]
    kept = table[np.isin(year, run.index[run == run.mode()[0]])].round(6)
    return kept.set_axis(kept.index.astype(str).rename("date"))
