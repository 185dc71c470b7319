"""A forecast as one picture file."""

from pathlib import Path

from matplotlib.figure import Figure

from caudal.errors import CaudalError
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.text import Message
from service.charts.canvas import draw_panel, styled
from service.charts.gamma import gamma_plot
from service.charts.inflow import BAND_PERCENTILES, fan_plot, year_plot
from service.charts.plot import WARNING
from service.wording import Words

SUFFIXES = (".png", ".svg", ".pdf")


def save_forecast_picture(record: Record, forecast: Forecast, path: Path | str) -> None:
    """The coming months above the cumulative hydrological year, as PNG, SVG or PDF according to the file's name."""
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise CaudalError(
            Message(
                "picture.suffix",
                "{path}: cannot tell what kind of picture to write; end its name in {endings}",
                path=path,
                endings=SUFFIXES,
            )
        )
    words, past = Words(), record.before(forecast.issue)
    plots = [
        fan_plot(words, past, forecast.monthly(BAND_PERCENTILES)),
        year_plot(words, past, forecast.cumulative(BAND_PERCENTILES)),
        *([gamma_plot(words, forecast.details)] if "conditioned_alpha" in forecast.details else []),
    ]
    with styled():
        figure, height = Figure(figsize=(11.5, 5 * len(plots))), 0.95 / len(plots)
        title = f"Inflow forecast from {words.month(forecast.issue)} ({forecast.model})"
        if forecast.known_days:
            title += f", with data to {words.date(forecast.as_of)}"
        figure.text(0.006, 0.99, title, va="top", fontsize=16, fontweight="bold")
        if forecast.suspect:
            figure.text(0.006, 0.968, f"Doubtful: {forecast.suspect[0].message}", va="top", color=WARNING)
        for below, plot in enumerate(reversed(plots)):
            draw_panel(figure, plot, "wide", words, bottom=below * height, height=0.96 * height)
        try:
            figure.savefig(path, dpi=130, bbox_inches="tight", pad_inches=0.25)
        except OSError as error:
            raise CaudalError(
                Message(
                    "picture.unwritable",
                    "{path}: cannot write the picture ({cause}); choose another place",
                    path=path,
                    cause=error.strerror,
                )
            ) from None
