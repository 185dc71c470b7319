"""The settings that come from the environment, and differ from machine to machine."""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from caudal.errors import CaudalError

BROKER_SCHEMES = ("redis://", "rediss://", "redis+socket://")


class Environment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CAUDAL_", env_ignore_empty=True, frozen=True)

    home: Path = Path(".caudal")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    api_token: SecretStr | None = None
    private_reads: bool = False
    workers: int = Field(min(max(os.cpu_count() or 2, 2), 4), ge=1)
    task_seconds: int = Field(300, ge=1)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error", "critical"] = "info"

    def check_access(self) -> None:
        """Only the web needs the token, so the other roles may share the rest of its environment."""
        if self.private_reads and not self.api_token:
            raise CaudalError("CAUDAL_PRIVATE_READS needs a token to ask for; set CAUDAL_API_TOKEN")

    @property
    def database(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        return f"sqlite:///{self.home.resolve() / 'caudal.db'}"

    @property
    def embedded_broker_file(self) -> Path:
        """Holds the embedded broker's URL while it runs."""
        return self.home / "broker.url"

    @property
    def broker(self) -> str:
        if self.broker_url:
            url = self.broker_url.get_secret_value()
            if not url.startswith(BROKER_SCHEMES):
                raise CaudalError("CAUDAL_BROKER_URL must name a Redis server, such as redis://localhost:6379/0")
            return url
        try:
            return self.embedded_broker_file.read_text()
        except FileNotFoundError:
            raise CaudalError("there is no broker; set CAUDAL_BROKER_URL, or start `caudal serve`") from None


def read_environment(**flags: Any) -> Environment:
    """A flag that is not ``None`` overrides its variable."""
    try:
        return Environment(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        raise CaudalError(f"CAUDAL_{str(first['loc'][0]).upper()}: {first['msg']}") from None
