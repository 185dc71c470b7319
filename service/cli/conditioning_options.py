"""The options that condition a forecast, shared by ``forecast`` and ``hindcast``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from caudal.errors import CaudalError
from caudal.forecast.conditioning import EXCEEDANCE_BANDS, Conditioning
from caudal.record import Record
from ingest import read_weather


class YearWeights(StrEnum):
    mass = "mass"
    density = "density"


Outlook = Annotated[
    str | None,
    typer.Option(metavar="D,N,W", help="Chances of a dry, normal and wet next quarter, such as 0.5,0.3,0.2."),
]
RainOutlook = Annotated[
    str | None, typer.Option(metavar="WORDS", help=f"Next month's rain: {', '.join(EXCEEDANCE_BANDS)}.")
]
HalfLifeYears = Annotated[float | None, typer.Option(min=1, help="A year this old counts half as much as the latest.")]
GammaWeights = Annotated[YearWeights, typer.Option(help="How the gamma model gives past years their probability.")]
KnownDays = Annotated[
    int | None, typer.Option(min=0, max=30, metavar="D", help="As if the first D days of the issue month were known.")
]
Weather = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Weather forecasts, by day: issued,member,date,precip_mm,temp_c.")
]


def with_weather_file(record: Record, path: Path | None) -> Record:
    return record.with_weather(read_weather(path)) if path else record


def parse_numbers(text: str, option: str, example: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise CaudalError(f"{option} {text}: give numbers between commas, such as {example}") from None


def read_conditioning(
    *,
    outlook: str | None = None,
    rain_outlook: str | None = None,
    half_life_years: float | None = None,
    gamma_weights: YearWeights = YearWeights.mass,
) -> Conditioning:
    """The outlook may be in fractions or in per cent, and the rain's wording may use hyphens."""
    chances = None
    if outlook is not None:
        chances = parse_numbers(outlook, "--outlook", "0.5,0.3,0.2")
        if abs(sum(chances) - 100) <= 1.5:
            chances = [chance / 100 for chance in chances]
        if len(chances) != 3 or min(chances) < 0 or not abs(sum(chances) - 1) <= 0.015:
            raise CaudalError(f"--outlook {outlook}: give three chances that add up to 1, such as 0.5,0.3,0.2")
    words = None if rain_outlook is None else " ".join(rain_outlook.lower().replace("-", " ").split())
    if words is not None and words not in EXCEEDANCE_BANDS:
        raise CaudalError(f"--rain-outlook {rain_outlook}: choose one of {', '.join(EXCEEDANCE_BANDS)}")
    return Conditioning(
        outlook=chances, rain_outlook=words, half_life_years=half_life_years, gamma_weights=gamma_weights.value
    )
