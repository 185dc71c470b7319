import pandas as pd

from caudal.basin import Basin, Outlook

APRIL = pd.Period("2020-04")


def test_an_outlook_applies_to_its_own_month_and_a_pushed_one_wins():
    basin = Basin(id="a", outlook={"issue": "2020-04", "dry": 0.5, "normal": 0.3, "wet": 0.2})
    assert basin.conditioning(APRIL).outlook == (0.5, 0.3, 0.2)
    assert basin.conditioning(APRIL + 1).outlook is None
    assert basin.conditioning(APRIL, Outlook(issue="2020-04", dry=0.2, normal=0.3, wet=0.5)).outlook == (0.2, 0.3, 0.5)


def test_a_southern_basin_has_a_southern_dry_season_unless_it_says_otherwise():
    assert Basin(id="a", latitude=37).lowflow.window_start == "04-01"
    southern = Basin(id="a", latitude=-33, lowflow={"season_end": "03-31"})
    assert (southern.lowflow.window_start, southern.lowflow.season_end) == ("10-01", "03-31")
