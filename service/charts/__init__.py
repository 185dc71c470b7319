"""The charts of the pages and the bulletin, and the picture of a forecast."""

from service.charts.picture import save_forecast_picture

__all__ = ["save_forecast_picture"]
