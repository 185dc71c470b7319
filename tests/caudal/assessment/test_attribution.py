import numpy as np
import pandas as pd
import pytest

from caudal import Conditioning, Forecaster, make_record
from caudal.assessment.attribution import Change, explain_change
from caudal.forecast.catalogue import MODELS
from caudal.forecast.model import Model, Sample
from caudal.record.weather import WeatherForecasts
from caudal.text import with_codes
from tests.rivers import daily_table, weather_table

DAYS = pd.date_range("2000-01-01", "2004-04-30")
STEADY = pd.DataFrame({"inflow_hm3": 1.0, "precip_mm": 2.0, "swe_mm": 50.0}, DAYS)


class Additive(Model):
    """Each month is a sum in which every input has a known effect, and the date none."""

    name = "additive"
    updates_daily = True

    @classmethod
    def fit(cls, record):
        return cls()

    def sample(self, record, issue, rng, conditioning):
        days = record.daily()
        excess = (days["inflow_hm3"] - 1).sum() + (days["precip_mm"] - 2).sum() + days["swe_mm"].dropna().iloc[-1]
        ahead = record.weather.forecasts[-1].precip_mm.mean() if len(record.weather) else 0
        return Sample(np.full((5, 12), 100 + excess + ahead + (conditioning.half_life_years or 0)))


@pytest.fixture(autouse=True)
def additive(monkeypatch):
    monkeypatch.setitem(MODELS, Additive.name, Additive)


def explained(old, new, model="additive", **settings):
    made = [
        Forecaster(record, check_values=False).forecast(model, record.issue, **own)
        for record, own in ((old, {}), (new, settings))
    ]
    return explain_change(old, made[0], new, made[1], **settings)


def parts(change):
    assert sum(part.hm3 for part in change.parts) == pytest.approx(change.after_hm3 - change.before_hm3)
    return {part.cause: part.hm3 for part in change.parts}


@pytest.mark.parametrize(
    ("since", "until"), [("2004-03-10", "2004-03-14"), ("2004-03-10", "2004-04-03"), ("2004-02-29", "2004-03-31")]
)
def test_each_cause_gets_its_own_effect(since, until):
    table = STEADY[:until].copy()
    table.loc["2004-03-12"] += [1, 20, 0]
    table.loc["2004-03-13":, "swe_mm"] -= 7
    table.loc["2004-01-05", "precip_mm"] += 4
    weather = WeatherForecasts.from_table(weather_table(STEADY.assign(temp_c=5.0), ["2004-03-13"], error=0))
    old, new = make_record(STEADY[:since]), make_record(table).with_weather(weather)
    change = explained(old, new, conditioning=Conditioning(half_life_years=10))
    assert parts(change) == pytest.approx(
        {"flow": 3, "rain": 60, "snow": -21, "weather": 6, "revisions": 12, "other": 30}
    )
    assert str(change.previous_as_of) == since
    assert change.sentence.endswith(
        "from 450 to 540 hm³: +60.0 hm³ from rain and temperature, +30.0 hm³ from a change of settings, "
        "outlook or model, −21.0 hm³ from snow, +12.0 hm³ from revised data, +6.00 hm³ from the "
        "weather forecast, +3.00 hm³ from new flow."
    )
    assert Change.model_validate(with_codes(change)).sentence.code == "change.moved"


def test_rain_that_comes_late_is_new_rain_and_older_years_are_revisions():
    late, whole = STEADY["2001":"2004-03-10"].copy(), STEADY[:"2004-03-10"].copy()
    late.loc["2004-03-07":, "precip_mm"] = np.nan
    whole.loc[["2000-05-01", "2004-03-08"], "precip_mm"] += [1, 5]
    assert parts(explained(make_record(late), make_record(whole))) == pytest.approx({"rain": 15, "revisions": 3})


def test_nothing_new_and_nothing_in_common():
    record = make_record(STEADY)
    change = explained(record, record)
    assert change.parts == ()
    assert change.sentence == "The inflow expected from May to July 2004 is 450 hm³, about as it was on 30 April 2004."
    assert explained(make_record(STEADY[:"2003-04-30"]), record) is None
    assert explained(record, make_record(STEADY[:"2004-03-31"])) is None


def test_a_storm_that_has_not_yet_reached_the_river_is_put_down_to_rain():
    table = daily_table(9)[:"1989-01-31"].copy()
    table.loc["1989-01-30":, "precip_mm"] = 90
    found = parts(explained(make_record(table[:"1988-12-31"]), make_record(table), "blend"))
    assert found.keys() == {"flow", "rain"} and found["rain"] > abs(found["flow"])
