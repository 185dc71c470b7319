"""NetCDF-4 under the CF conventions 1.8. Each month is stamped at its first day, and has bounds."""

import io
from typing import Any

import numpy as np

from caudal.core.units import HM3_PER_M3S_DAY
from service.exports.content import Export

_DAYS = {"units": "days since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}


def write(export: Export) -> bytes:
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        _describe(
            file,
            Conventions="CF-1.8",
            title=f"Monthly inflow {export.what}: {export.name}",
            source=export.source,
            history=f"{export.created_at:%Y-%m-%dT%H:%M:%SZ} made by Caudal",
            basin_id=export.basin.id,
            basin_name=export.name,
            model=export.model,
            issue=str(export.issue),
            **export.remarks,
        )
        shared = {"coordinates": " ".join(_coordinates(file, export)), "units": "hm3"}
        if export.cumulative_hm3 is None:
            _ensemble(file, export, shared)
        else:
            _percentiles(file, export, export.cumulative_hm3, shared)
    return buffer.getvalue()


def _coordinates(file: Any, export: Export) -> list[str]:
    """Writes time and the scalar coordinates, and names the latter."""
    edges = export.edges.astype(float)
    file.dimensions.update({"time": len(edges) - 1, "bounds": 2})
    _add(file, "time", ("time",), edges[:-1], standard_name="time", axis="T", bounds="time_bounds", **_DAYS)
    _add(file, "time_bounds", ("time", "bounds"), np.column_stack([edges[:-1], edges[1:]]))
    scalars = {
        "forecast_reference_time": (edges[0], _DAYS),
        "latitude": (export.basin.latitude, {"units": "degrees_north"}),
        "longitude": (export.basin.longitude, {"units": "degrees_east"}),
    }
    known = [name for name, (value, _) in scalars.items() if value is not None]
    for name in known:
        _add(file, name, (), np.array(scalars[name][0], float), standard_name=name, **scalars[name][1])
    return known


def _ensemble(file: Any, export: Export, shared: dict[str, str]) -> None:
    file.dimensions["realization"] = count = len(export.inflow_hm3)
    numbers, axes = np.arange(1, count + 1, dtype=np.int32), ("realization", "time")
    _add(file, "realization", axes[:1], numbers, standard_name="realization", units="1")
    _add(file, "inflow", axes, export.inflow_hm3, long_name="inflow in the month", cell_methods="time: sum", **shared)
    _add(
        file,
        "discharge",
        axes,
        export.inflow_hm3 / (HM3_PER_M3S_DAY * np.diff(export.edges).astype(float)),
        standard_name="water_volume_transport_in_river_channel",
        cell_methods="time: mean",
        **shared | {"units": "m3 s-1"},
    )


def _percentiles(file: Any, export: Export, cumulative_hm3: np.ndarray, shared: dict[str, str]) -> None:
    # The mean comes first.
    levels = np.array([float(name.removeprefix("p")) for name in export.statistics[1:]])
    file.dimensions["percentile"] = len(levels)
    _add(file, "percentile", ("percentile",), levels, long_name="chance of less inflow", units="percent")
    for name, values, meaning, method in (
        ("inflow", export.inflow_hm3, "inflow in the month", {"cell_methods": "time: sum"}),
        ("cumulative_inflow", cumulative_hm3, "inflow from the reference time to the end of the month", {}),
    ):
        _add(file, name, ("percentile", "time"), values[1:], long_name=meaning, **shared, **method)
        _add(file, f"{name}_mean", ("time",), values[0], long_name=f"ensemble mean of {meaning}", **shared, **method)


def _add(file: Any, name: str, dimensions: tuple[str, ...], values: np.ndarray, **attributes: str) -> None:
    _describe(file.create_variable(name, dimensions, data=values), **attributes)


def _describe(target: Any, **attributes: str) -> None:
    # Bytes become the classic character type, which older readers need.
    target.attrs.update({name: np.bytes_(text) if text.isascii() else text for name, text in attributes.items()})
