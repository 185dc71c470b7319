"""A basin and what is wanted for it: a ``[[basin]]`` table, without its sources."""

import re
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import AfterValidator, Field, field_validator, model_validator

from caudal.alerts.rule import Rule, default_rules
from caudal.assessment.drought import DroughtSettings
from caudal.core.frozen import Frozen
from caudal.core.season import Season
from caudal.core.setting_types import Month, Name
from caudal.forecast.catalogue import MODELS, no_such_model
from caudal.forecast.conditioning import Conditioning, Probability, RainOutlook
from caudal.lowflow import RecessionSettings
from caudal.reservoir import Reservoir, River
from caudal.text import Message


def _identifier(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", text):
        raise ValueError(
            Message(
                "setting.id", '"{text}" cannot be an id; use up to 64 of a-z, A-Z, 0-9, "_", "." and "-"', text=text
            )
        )
    return text


Identifier = Annotated[str, AfterValidator(_identifier)]


class Outlook(Frozen):
    """A seasonal outlook. It applies to one issue month, so that it cannot outlive its season."""

    issue: Month = Field(description="The issue month to which the outlook applies")
    dry: Probability | None = Field(None, description="The chance that the next three months are in the driest third")
    normal: Probability | None = Field(None, description="The chance of the middle third")
    wet: Probability | None = Field(None, description="The chance of the wettest third")
    rain: RainOutlook | None = Field(None, description="The issue month's rain, in words")

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = [chance for chance in (self.dry, self.normal, self.wet) if chance is not None]
        if len(given) not in (0, 3):
            raise ValueError(Message("outlook.all_three", "give all three of dry, normal and wet"))
        if given and abs(sum(given) - 1) > 0.015:
            raise ValueError(
                Message(
                    "outlook.sum",
                    "dry, normal and wet add up to {total:exact}; make them add up to 1",
                    total=round(sum(given), 6),
                )
            )
        return self


class Basin(Frozen):
    id: Identifier = Field(description="All that is stored is filed under it")
    name: Name | None = Field(None, description="Shown on pages and in messages; by default the id")
    system: Identifier | None = Field(None, description="Basins of one system are generated and operated together")
    area_km2: float | None = Field(None, gt=0, allow_inf_nan=False, description="Converts flows given in mm")
    latitude: float | None = Field(
        None, ge=-90, le=90, description="Improves estimated evaporation; in the south the dry season moves six months"
    )
    longitude: float | None = Field(None, ge=-180, le=180, description="With the latitude, places it on the map")
    year_start: int = Field(10, ge=1, le=12, description="The first month of the hydrological year")
    season: Season | None = Field(None, description='A window whose total is wanted, such as [4, 7] or "apr-jul"')
    derive_inflow: bool = Field(False, description="Where no source gives inflow, take it from the water balance")
    scale_sources: bool = Field(True, description="Scale a later source's weather to the first's, over their overlap")
    hold_doubtful: bool = Field(
        True, description="Ask people to check a doubtful value, and move no alert or drought state on it alone"
    )
    models: tuple[str, ...] | None = Field(
        None, min_length=1, description="The models to run; the blend is issued, or else the first that can forecast"
    )
    half_life_years: float | None = Field(
        None, ge=1, allow_inf_nan=False, description="A year this old counts half as much as the latest"
    )
    outlook: Outlook | None = Field(None, description="A seasonal outlook; one set through the API wins")
    seed: int = Field(0, ge=0, lt=2**31, description="Of the traces")
    replay_months: int = Field(
        0, ge=0, le=240, description="A new basin also issues this many past months, each from earlier data alone"
    )
    stale_after_days: int = Field(45, ge=31, description="Days after the last complete month at which data are stale")
    unwatched: tuple[str, ...] = Field((), description="Variables whose age is not watched, as of a gauge that closed")
    alert: tuple[Rule, ...] = Field((), description="Alert rules; with none, the default ones")
    drought: DroughtSettings = Field(DroughtSettings(), description="The drought indices")
    lowflow: RecessionSettings = Field(RecessionSettings(), description="The dates of the dry-season recession")
    reservoir: Reservoir | None = Field(None, description="The reservoir and its demands")
    river: River | None = Field(None, description="A river with no dam: where it flows, and its environmental flow")
    inflow_includes_upstream: bool = Field(
        False, description="The record includes what comes from the basins above; forecast only the basin's own inflow"
    )

    @model_validator(mode="before")
    @classmethod
    def _southern_seasons(cls, given: Any) -> Any:
        latitude = given.get("latitude") if isinstance(given, dict) else None
        if isinstance(latitude, int | float) and latitude < 0 and isinstance(own := given.get("lowflow", {}), dict):
            return given | {"lowflow": RecessionSettings.for_latitude(latitude).model_dump() | own}
        return given

    @field_validator("models")
    @classmethod
    def _known(cls, models: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in models or ():
            if name not in MODELS:
                raise ValueError(no_such_model(name))
        return models

    @model_validator(mode="after")
    def _dammed_or_not(self) -> Self:
        if self.river and self.reservoir:
            raise ValueError(Message("basin.river_and_reservoir", "give [basin.reservoir] or [basin.river], not both"))
        return self

    @model_validator(mode="after")
    def _rules_make_sense(self) -> Self:
        names = [rule.name for rule in self.alert]
        for rule in self.alert:
            if names.count(rule.name) > 1:
                raise ValueError(
                    Message("basin.same_alert", 'two alerts are named "{name}"; give each its own name', name=rule.name)
                )
            if rule.on == "storage" and not self.reservoir:
                raise ValueError(
                    Message(
                        "basin.no_reservoir",
                        'the alert "{name}" is on storage; add a [basin.reservoir] table',
                        name=rule.name,
                    )
                )
        return self

    @property
    def title(self) -> str:
        return self.name or self.id

    @property
    def system_id(self) -> str:
        """A basin that names no system is one by itself."""
        return self.system or self.id

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.alert or default_rules(self.reservoir.reserve_hm3 if self.reservoir else None)

    def conditioning(self, issue: pd.Period, pushed: Outlook | None = None) -> Conditioning:
        """With the outlook for that issue month, if there is one. A ``pushed`` one wins over the basin's own."""
        outlook = next((one for one in (pushed, self.outlook) if one and one.issue == str(issue)), None)
        terciles = (outlook.dry, outlook.normal, outlook.wet) if outlook and outlook.dry is not None else None
        return Conditioning(
            outlook=terciles, rain_outlook=outlook.rain if outlook else None, half_life_years=self.half_life_years
        )
