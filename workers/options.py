"""The top level of ``caudal.toml``: what belongs to no basin."""

from typing import Self

from pydantic import Field, field_validator, model_validator
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.synthetic import DEFAULT_GENERATOR, GENERATORS
from db.basins import setting
from workers.targets import Target


class ScenarioOptions(Frozen):
    model: str = DEFAULT_GENERATOR
    count: int = Field(200, ge=10, le=5000)
    months: int = Field(60, ge=12, le=600)
    seed: int = Field(0, ge=0, lt=2**31)

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model not in GENERATORS:
            raise ValueError(f'there is no generator "{model}"; choose one of {", ".join(GENERATORS)}')
        return model


class Options(Frozen):
    poll_seconds: float = Field(3600, ge=1, le=366 * 86400)
    retention_days: float | None = Field(None, ge=0, le=100 * 366)
    public_url: str | None = Field(None, pattern=r"^https?://\S+$")
    scenarios: ScenarioOptions = ScenarioOptions()
    notify: tuple[Target, ...] = ()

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
