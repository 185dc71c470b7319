"""The arguments shared by the commands that work on one file."""

from pathlib import Path
from typing import Annotated

import typer

from caudal.record import Record

RecordFile = Annotated[Path, typer.Argument(metavar="FILE", help="A table of monthly or daily values.")]
AreaKm2 = Annotated[float | None, typer.Option("--area-km2", min=0.001, help="Catchment area.")]
Latitude = Annotated[float | None, typer.Option(min=-90, max=90, help="Degrees north; negative in the south.")]
YearStart = Annotated[int, typer.Option(min=1, max=12, help="First month of the hydrological year.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
ReadSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help='A reading setting, such as decimal=",". May be repeated.'),
]


def load_record(
    file: Path,
    settings: list[str] | None = None,
    *,
    area_km2: float | None = None,
    latitude: float | None = None,
    year_start: int = 10,
) -> Record:
    import pandas as pd

    from caudal.assembly import make_record

    return make_record(pd.read_csv(file), area_km2=area_km2, latitude=latitude, year_start=year_start)
