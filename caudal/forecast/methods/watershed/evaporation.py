"""Potential evaporation from temperature and latitude."""

import numpy as np

SOLAR_MJ_M2_MIN = 0.0820
LATENT_HEAT_MJ_KG = 2.45


def radiation_mj_m2(day_of_year: np.ndarray, latitude: float) -> np.ndarray:
    """A day's sunshine at the top of the atmosphere (FAO Irrigation and Drainage Paper 56, equations 21 to 25)."""
    angle, north = 2 * np.pi * day_of_year / 365, np.radians(latitude)
    declination = 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))
    height = sunset * np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.sin(sunset)
    return 24 * 60 / np.pi * SOLAR_MJ_M2_MIN * (1 + 0.033 * np.cos(angle)) * height


def oudin_mm(temp_c: np.ndarray, radiation: np.ndarray) -> np.ndarray:
    """Oudin's formula: ``radiation / λ · (T + 5) / 100`` mm a day, and none below −5 °C."""
    return radiation / LATENT_HEAT_MJ_KG * np.maximum(temp_c + 5, 0) / 100
