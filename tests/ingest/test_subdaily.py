import pandas as pd
import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, notes, read, values


def hourly(first, hours, form="%Y-%m-%d %H:%M", zone=None, without=()):
    """1 m³/s and 0.5 mm an hour, into a reservoir that holds as many hm³ as hours have passed."""
    times = pd.date_range(first, periods=hours, freq="h", tz=zone)
    rows = [f"{time:{form}},1,0.5,{at}\n" for at, time in enumerate(times) if at not in without]
    return "date,inflow_m3s,precip_mm,storage_hm3\n" + "".join(rows)


def test_flow_is_averaged_rain_summed_and_storage_taken_at_midnight():
    found = values(hourly("2021-01-13", 25))
    assert {name: days["2021-01-13"] for name, days in found.items()} == pytest.approx(
        {"inflow_hm3": 0.0864, "precip_mm": 12, "storage_hm3": 24}
    )


@pytest.mark.parametrize("lost", [[30], [24], [47], range(27, 38), range(25, 47, 4)])
def test_a_few_lost_readings_are_bridged_and_the_day_is_marked(lost):
    reading = read(hourly("2021-01-13", 73, without=lost))
    flow, rain, _ = reading.observations
    assert (flow.values, rain.values) == (pytest.approx([0.0864] * 3), pytest.approx([12] * 3))
    assert flow.estimated == pytest.approx([0, len(lost) / 24, 0])
    assert '"precip_mm": lost readings were estimated on 1 day, 2021-01-14' in reading.notes


def test_a_hole_is_bridged_by_a_straight_line():
    rows = [f"2021-01-13 {hour:02d}:00,{hour}\n" for hour in range(24) if hour not in (3, 4, 5)]
    assert inflow("date,inflow_m3s\n" + "".join(rows)) == pytest.approx({"2021-01-13": 11.5 * 0.0864})


def test_a_day_that_lacks_half_or_has_not_ended_is_missing_and_noted():
    text = hourly("2021-01-13", 94, without=range(27, 39))
    assert list(inflow(text)) == ["2021-01-13", "2021-01-15"]
    assert '"precip_mm": left out 2 incomplete days, from 2021-01-14' in notes(text)


def test_storage_is_the_last_reading_of_the_days_second_half():
    assert values(hourly("2021-01-13", 50, without=[23, 24, *range(36, 49)]))["storage_hm3"] == {
        "2021-01-12": 0,
        "2021-01-13": 22,
    }


def test_stamps_may_close_their_interval():
    text = hourly("2021-01-13 01:00", 24)
    assert "inflow_hm3" not in values(text)
    assert list(inflow(text, stamp="end")) == ["2021-01-13"]
    counted = "fecha;hora;Q (m3/s)\n" + "".join(f"13/01/2021;{hour};1\n" for hour in range(1, 25))
    assert inflow(counted) == pytest.approx({"2021-01-13": 0.0864})


@pytest.mark.parametrize(("day", "hours"), [("2021-03-28", 23), ("2021-10-31", 25)])
def test_the_days_on_which_clocks_change(day, hours):
    expected = pytest.approx({day: hours * 0.0036})
    assert inflow(hourly(day, hours, zone="Europe/Madrid"), timezone="Europe/Madrid") == expected
    assert inflow(hourly(day, hours, "%Y-%m-%dT%H:%M%z", "Europe/Madrid")) == expected


def test_without_a_zone_the_change_of_clocks_names_the_setting():
    assert "if the clocks changed, set timezone" in notes(hourly("2021-03-27", 47, zone="Europe/Madrid"))
    with pytest.raises(CaudalError, match="unless the clocks went back, remove one, or set timezone"):
        read(hourly("2021-10-31", 25, zone="Europe/Madrid"))


def test_a_logger_may_change_its_spacing():
    times = pd.date_range("2021-01-01", "2021-01-10", freq="h").union(
        pd.date_range("2021-01-10", "2021-01-19 23:45", freq="15min")
    )
    days = inflow("date,inflow_m3s\n" + "".join(f"{time},1\n" for time in times))
    assert list(days.values()) == pytest.approx([0.0864] * 19)
