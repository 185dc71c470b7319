"""``caudal cedex``: list the Anuario de Aforos, and write the configuration for some of its places."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from caudal.errors import CaudalError
from ingest.anuario.configuration import configuration
from ingest.anuario.edition import open_edition
from ingest.anuario.places import Place, find_place, places, with_outlet_areas
from ingest.anuario.series import Extent, monthly_extents
from ingest.sources.cedex import EDITION_URL
from ingest.web import Client, is_url
from service.cli.output import AsJson, print_json, print_table, say
from workers.app.environment import Environment

Location = Annotated[
    str,
    typer.Argument(help="The Anuario's zip or a folder of its tables: a path or a URL.", show_default="MITECO's zip"),
]
Chosen = Annotated[list[str] | None, typer.Option(metavar="NAME_OR_ID", help="Configure this one. May be repeated.")]


def cedex(
    location: Location = EDITION_URL,
    reservoir: Chosen = None,
    gauge: Chosen = None,
    every: Annotated[bool, typer.Option("--all", help="Configure every reservoir that has monthly inflow.")] = False,
    list_gauges: Annotated[bool, typer.Option("--gauges", help="List the gauges instead of the reservoirs.")] = False,
    district: Annotated[str | None, typer.Option(help="Only this river basin district, such as DUERO.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the configuration here instead of printing it.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file at --out.")] = False,
    ca_file: Annotated[Path | None, typer.Option(help="More certificates to trust, in PEM.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the reservoirs or the gauges of the Anuario de Aforos, or write a configuration for those chosen."""
    choosing = bool(reservoir or gauge or every)
    if out and not choosing:
        raise CaudalError("choose what to write with --reservoir NAME, --gauge NAME or --all")
    if out and out.exists() and not force:
        raise CaudalError(f"{out} exists; give another --out, or --force to replace it")
    tables = ("embalse", "estaf", "mensual_a" if list_gauges and not choosing else "mensual_e")
    # The service's own cache, so that it need not download the edition again.
    cache = Environment().cache_folder
    with Client(ca_file=ca_file) as client, open_edition(location, client, cache, tables) as edition:
        for note in edition.notes:
            print(f"warning: {note}", file=sys.stderr)
        gauges = places(edition, "gauge", district)
        reservoirs = with_outlet_areas(places(edition, "reservoir", district), gauges)
        if not choosing:
            _list(gauges if list_gauges else reservoirs, as_json)
            return
        chosen = [find_place(reservoirs, name, "reservoir") for name in reservoir or []]
        chosen += [find_place(gauges, name, "gauge") for name in gauge or []]
        chosen = list(dict.fromkeys([*chosen, *(_extents(reservoirs) if every else ())]))
    if not chosen:
        raise CaudalError("no reservoir has monthly inflow here; check that mensual_e.csv is among the tables")
    folder = (out or Path("caudal.toml")).absolute().parent
    text = configuration(
        chosen,
        location if is_url(location) else _seen_from(folder, location),
        _seen_from(folder, ca_file) if ca_file else None,
    )
    if out is None:
        print(text, end="")
        return
    with out.open("w" if force else "x", encoding="utf-8") as file:
        file.write(text)
    say(f"Wrote {len(chosen)} basin{'s' * (len(chosen) > 1)} to {out}. Forecast with: caudal run --config {out}")


def _seen_from(folder: Path, location: str | Path) -> str:
    """Relative if it lies inside the configuration's folder, so that the two can move together."""
    path = Path(os.path.abspath(location))
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _extents(listed: Sequence[Place]) -> Mapping[Place, Extent]:
    tables = {key: monthly_extents(*key) for key in {(place.district, place.kind) for place in listed}}
    return {place: extent for place in listed if (extent := tables[place.district, place.kind].get(place.id))}


def _list(listed: Sequence[Place], as_json: bool) -> None:
    extents = _extents(listed)
    rows: list[dict[str, Any]] = [
        {
            "kind": place.kind,
            "id": place.id,
            "name": place.name,
            "district": place.district.name,
            "area_km2": place.area_km2,
            "latitude": place.latitude,
            "longitude": place.longitude,
            "saih_code": place.saih_code or None,
            **{field: getattr(extents.get(place), field, None) for field in ("first", "last", "months")},
        }
        for place in listed
    ]
    if as_json:
        print_json(rows)
        return
    shown = ("id", "name", "district", "area_km2", "first", "last", "months", "saih_code")
    headers = ("Id", "Name", "District", "km²", "From", "To", "Months", "SAIH")
    print_table(headers, [[row[field] for field in shown] for row in rows])
    say("From, To and Months count the months with an inflow. --gauges lists the gauges.")
    say("Write a configuration with --reservoir NAME_OR_ID, --gauge NAME_OR_ID or --all, and --out caudal.toml")
