import json

import numpy as np
import pytest
from pydantic import ValidationError

from ingest.source import SourceError
from tests.ingest.portals import Jucar
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared


def jucar(server, start, today, changes=None, **signals):
    server.portal = Jucar()
    server.portal.changes = changes or {}
    puller = Puller(today, kind="saih_jucar", base_url=server.url, start=start, **signals)
    puller.pull()
    return puller


def test_days_are_madrids_and_each_variable_has_its_rule(server):
    values = jucar(
        server, "2025-07-10", "2025-07-11", inflow=1, precip=2, storage=3, release=4, precip_is_intensity=True
    ).values
    assert server.requests[0].path == "/admin/variables/valor/1/2025-07-09 23:00:00/2025-07-11 12:00:00"
    assert values["inflow_hm3"] == values["release_hm3"] == pytest.approx({"2025-07-10": 7.10 * 0.0864})
    assert values["precip_mm"] == pytest.approx({"2025-07-10": 288 * 7.10 / 12})
    # The reading at the midnight that closes the day.
    assert values["storage_hm3"] == pytest.approx({"2025-07-10": 7.11})


@pytest.mark.parametrize(
    ("day", "today", "hm3"),
    [("2025-03-30", "2025-03-31", 3.30 * 23 * 0.0036), ("2025-10-26", "2025-10-27", 10.26 * 25 * 0.0036)],
)
def test_the_days_on_which_clocks_change_have_their_own_length(server, day, today, hm3):
    assert jucar(server, day, today, inflow=1).values["inflow_hm3"] == pytest.approx({day: hm3})


@pytest.mark.parametrize("change", [None, {"valor": None, "estado": None}, {"valor": 900, "estado": 130}])
@pytest.mark.parametrize("when", ["2025-07-09T22:00", "2025-07-10T10:00", "2025-07-10T21:55"])
def test_a_lost_reading_is_estimated_and_marked_even_at_the_windows_edge(server, change, when):
    puller = jucar(server, "2025-07-10", "2025-07-11", {when: change}, inflow=1, precip=2, precip_is_intensity=True)
    flow, rain = puller.batches[0].observations
    assert (*flow.values, *rain.values) == pytest.approx((7.10 * 0.0864, 7.10 * 24))
    assert (*flow.estimated, *rain.estimated) == pytest.approx((1 / 288, 1 / 288))
    assert puller.notes[0] == "inflow: lost readings were estimated on 1 day, 2025-07-10"


def test_an_outage_of_half_a_day_leaves_it_missing(server):
    outage = dict.fromkeys(readings([0] * 144))
    assert list(jucar(server, "2025-07-10", "2025-07-12", outage, inflow=1).values["inflow_hm3"]) == ["2025-07-11"]


def readings(values, first="2025-07-10T06:00"):
    return {str(np.datetime64(first) + 5 * at): {"valor": float(value)} for at, value in enumerate(values)}


def rain_of(server, values):
    """Those readings from the first minute of a day, amid dry ones."""
    changes = readings([*[0] * 12, *values, *[0] * 450], "2025-07-09T21:00")
    return jucar(server, "2025-07-10", "2025-07-11", changes, precip=2).values["precip_mm"]["2025-07-10"]


# A bucket of 0.2 mm tips 62 times in three hours.
SHOWER_MM = 0.2 * np.random.default_rng(0).multinomial(62, [1 / 36] * 36)


@pytest.mark.parametrize(
    "values",
    [
        [12.4] * 400,
        np.cumsum([*[0] * 250, *SHOWER_MM, 0, 0]),
        np.convolve(SHOWER_MM, np.ones(288)).round(1),
        np.convolve(SHOWER_MM, np.ones(48)).round(1),
    ],
    ids=["a total that stays", "since midnight", "in 24 hours", "in 4 hours"],
)
def test_accumulated_rain_is_refused(server, values):
    with pytest.raises(SourceError, match="variable 2 reads like accumulated rain"):
        rain_of(server, values)


def test_an_intensity_is_taken_even_in_a_day_of_rain_or_hours_of_steady_drizzle(server):
    assert rain_of(server, np.tile(SHOWER_MM * 12, 8)) == pytest.approx(8 * 12.4)
    assert rain_of(server, [2.4] * 72) == pytest.approx(14.4)


def test_no_readings_give_no_values(server):
    server.script = [Answer([])]
    assert jucar(server, "2025-07-10", "2025-07-12", inflow=1).values == {}


def test_a_variable_is_needed(server):
    with pytest.raises(ValidationError, match="at least one of inflow, precip, storage, release"):
        Puller(kind="saih_jucar", base_url=server.url)


@needs_shared
def test_the_real_reply_is_too_short_for_a_day_but_fits_into_one(server):
    real = (SHARED / "formats/samples/saih_jucar/valor_13873.json").read_bytes()
    server.script = [Answer(real)]
    assert jucar(server, "2026-08-25", "2026-08-26", inflow=13873).values == {}
    dry = {row["fecha"][:16]: row for row in json.loads(real)}
    inflow = jucar(server, "2026-08-25", "2026-08-26", dry, inflow=13873).values["inflow_hm3"]
    assert inflow == pytest.approx({"2026-08-25": 8.25 * (288 - len(dry)) * 300 / 1e6})
