import datetime as dt

import pytest

from caudal.assessment.headline import Total
from service.wording import Words
from service.wording.outlook import outlook_sentence, tendency, trust_sentence

ENGLISH, SPANISH = Words("en"), Words("es")


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


def total(**given):
    usual = {"months": 3, "mean_hm3": 1300, "p10_hm3": 900, "p50_hm3": 1234, "p90_hm3": 1800, "normal_hm3": 2468}
    return Total(**usual | given)


@pytest.mark.parametrize(
    ("write", "english", "spanish"),
    [
        (lambda w: w.volume(12345.6), "12,346 hm³", "12.346 hm³"),
        (lambda w: w.number(-1.234), "−1.23", "−1,23"),
        (lambda w: w.number(float("nan")), "–", "–"),
        (lambda w: w.exact(1250.5), "1,250.5", "1.250,5"),
        (lambda w: w.percent(-0.001), "0%", "0 %"),
        (lambda w: w.short_chance(0), "<1%", "<1 %"),
        (lambda w: w.short_chance(1), ">99%", ">99 %"),
        (lambda w: w.short_period("2024-11", 3), "Nov 2024–Jan 2025", "nov 2024–ene 2025"),
        (lambda w: w.ago(dt.timedelta(hours=30)), "30 hours ago", "hace 30 horas"),
        (lambda w: w.ago(dt.timedelta(minutes=-5)), "in 5 minutes", "dentro de 5 minutos"),
        (lambda w: w.days_ago(800), "2 years ago", "hace 2 años"),
        (lambda w: w.days_ago(1), "yesterday", "ayer"),
        (lambda w: w.counted(1, "{count} gap", "{count} gaps"), "1 gap", "1 laguna"),
    ],
)
def test_each_language_has_its_formats(write, english, spanish):
    assert (plain(write(ENGLISH)), plain(write(SPANISH))) == (english, spanish)


@pytest.mark.parametrize(
    ("dry", "wet", "expected"),
    [
        (0.8, 0.0, "very dry"),
        (0.55, 0.1, "dry"),
        (0.45, 0.2, "leaning dry"),
        (0.3, 0.05, "normal"),
        (0.0, 0.0, "normal"),
        (1 / 3, 1 / 3, "unclear"),
        (0.51, 0.45, "unclear"),
        (0.1, 0.6, "wet"),
        (None, None, "unknown"),
    ],
)
def test_the_tendency_follows_the_chances_of_the_thirds(dry, wet, expected):
    assert tendency(total(dry_probability=dry, wet_probability=wet)) == expected


def test_a_forecast_with_no_proven_skill_only_leans():
    assert (
        tendency(total(dry_probability=0.8, wet_probability=0, skill_label="no better than climatology"))
        == "leaning dry"
    )


def test_the_outlook_is_one_sentence():
    dry = total(dry_probability=0.6, wet_probability=0.1)
    assert plain(outlook_sentence(ENGLISH, "2025-04", dry)) == (
        "Inflow from April to June 2025 is likely to be below normal: about 1,234 hm³, or 50% of normal."
    )
    assert plain(outlook_sentence(SPANISH, "2025-04", dry)) == (
        "Es probable que la aportación de abril a junio de 2025 sea inferior a la normal: "
        "unos 1.234 hm³, el 50 % de lo normal."
    )


def test_a_river_that_is_normally_dry_gets_no_share_of_normal():
    none = total(p50_hm3=0, normal_hm3=0, dry_probability=0, wet_probability=0.1)
    assert plain(outlook_sentence(ENGLISH, "2025-07", none)).endswith("should be within its usual range: about 0 hm³.")


def test_trust_is_claimed_only_where_skill_was_found():
    assert "31% smaller" in trust_sentence(ENGLISH, total(skill=0.31, skill_label="good"))
    assert "not been shown to do better" in trust_sentence(
        ENGLISH, total(skill=0.02, skill_label="no better than climatology")
    )
    assert "skill from luck" in trust_sentence(ENGLISH, total(skill=0.4))
    assert "not been measured" in trust_sentence(ENGLISH, total())


def test_stored_reasons_are_translated_with_their_values():
    nested = "No recession forecast: the recession needs daily inflow; this record has none."
    assert SPANISH.reason(nested) == (
        "No hay previsión de estiaje: el agotamiento necesita aportaciones diarias, y esta serie no las tiene."
    )
    assert SPANISH.reason("the same value, 1.25, for 7 months") == "el mismo valor, 1,25, durante 7 meses"
    assert SPANISH.reason("the {portal} said no") == "the {portal} said no"
    assert ENGLISH.reason(nested) == nested
