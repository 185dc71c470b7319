"""``caudal reproduce``."""

from typing import Annotated

import numpy as np
import typer

from caudal.errors import CaudalError
from caudal.forecast.forecaster import Forecaster
from caudal.version import __version__
from db.known import record_of_run
from db.runs import RunSettings, issued_percentiles
from db.tables import RunRow
from service.cli.output import AsJson, print_json, say
from service.config.connection import opened_database

# Traces are stored in single precision.
TOLERANCE = 1e-5


def reproduce(
    run_id: Annotated[int, typer.Argument(metavar="RUN", min=1, max=2**31 - 1, help="The run's id.")],
    as_json: AsJson = False,
) -> None:
    """Compute a run's issued forecast again, from the revisions that it saw. Exits with 1 if the result differs."""
    with opened_database() as database, database.read() as session:
        run = session.get(RunRow, run_id)
        if run is None:
            raise CaudalError(f"there is no run {run_id}; `caudal status` shows each basin's latest")
        record, settings = record_of_run(session, run), RunSettings.model_validate(run.settings)
        issued = issued_percentiles(session, [run.id])[run.id]
    forecaster = Forecaster(record, seed=run.seed, check_values=False)
    again = forecaster.forecast(run.model, run.issue, settings.conditioning, known_days=run.known_days)
    same = all(
        np.allclose(column, issued[kind][name], rtol=TOLERANCE, atol=0)
        for kind, table in (("monthly", again.monthly()), ("cumulative", again.cumulative()))
        for name, column in table.items()
    )
    if as_json:
        print_json({"run": run.id, "basin": run.basin_id, "issue": run.issue, "version": run.version, "same": same})
    else:
        say(f"Run {run.id} ({run.basin_id}, {run.issue}, {run.model}) {'is reproduced' if same else 'now differs'}.")
        if run.version != __version__:
            say(f"It was made by Caudal {run.version}, and this is {__version__}.")
    raise typer.Exit(0 if same else 1)
