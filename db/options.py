"""The top level of ``caudal.toml``: what belongs to no basin."""

from typing import Self

from pydantic import Field, field_validator, model_validator
from sqlalchemy.orm import Session

from caudal.alerts.target import Target
from caudal.core.frozen import Frozen
from caudal.core.setting_types import Name
from caudal.synthetic import DEFAULT_GENERATOR, GENERATORS
from db.basins import setting


class ScenarioOptions(Frozen):
    model: str = Field(DEFAULT_GENERATOR, description="The generator")
    count: int = Field(200, ge=10, le=5000, description="How many scenarios each system gets")
    months: int = Field(60, ge=12, le=600, description="Their length")
    seed: int = Field(0, ge=0, lt=2**31, description="Of the scenarios")

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model not in GENERATORS:
            raise ValueError(f'there is no generator "{model}"; choose one of {", ".join(GENERATORS)}')
        return model


class Options(Frozen):
    poll_seconds: float = Field(3600, ge=1, le=366 * 86400, description="How often portals and URLs are pulled")
    retention_days: float | None = Field(
        None, ge=0, le=100 * 366, description="Traces and scenarios older than this are emptied; by default never"
    )
    public_url: str | None = Field(
        None, pattern=r"^https?://\S+$", description="The pages' address, for links in messages"
    )
    authority: Name | None = Field(None, description="The name that the bulletin carries")
    scenarios: ScenarioOptions = Field(ScenarioOptions(), description="Each system's synthetic scenarios")
    notify: tuple[Target, ...] = Field((), description="Where alerts are sent")

    @model_validator(mode="after")
    def _distinct_targets(self) -> Self:
        names = [target.name for target in self.notify]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two [[notify]] tables are named "{name}"; give each its own name')
        return self

    def targets_for(self, basin_id: str) -> list[str]:
        return [target.name for target in self.notify if target.basins is None or basin_id in target.basins]


def stored_options(session: Session) -> Options:
    return Options.model_validate(setting(session, "options"))
