"""The settings that come from the environment, and differ from machine to machine."""

import os
import sys
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from caudal.errors import CaudalError
from caudal.text import Message

BROKER_SCHEMES = ("redis://", "rediss://", "redis+socket://")


class Environment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CAUDAL_", env_ignore_empty=True, frozen=True)

    home: Path = Field(Path(".caudal"), description="The folder for the embedded database, the broker and downloads")
    database_url: SecretStr | None = Field(
        None, description="PostgreSQL, or a SQLite file; without it, one in the home"
    )
    broker_url: SecretStr | None = Field(
        None, description="A Redis server, as redis:// or, with verified TLS, rediss://; without it, the embedded one"
    )
    broker_ca_file: Path | None = Field(None, description="A private authority to trust for rediss://, in PEM")
    host: str = Field("127.0.0.1", description="The address to listen on")
    port: int = Field(8000, ge=1, le=65535, description="The port to listen on")
    api_token: SecretStr | None = Field(None, description="The token that reads and writes")
    read_token: SecretStr | None = Field(None, description="A token that only reads; setting it makes reads private")
    private_reads: bool = Field(False, description="Ask for a token on the pages, on reads and on /metrics too")
    local_writes: bool = Field(
        False, description="With no write token, pages opened on this machine may change things; the demo sets it"
    )
    map_tiles: str | None = Field(
        None,
        pattern=r"^https?://[\w.-]+(:\d+)?/\S*\{z\}\S*$",
        description="The address of map tiles, with {z}, {x} and {y}; with none, the map uses its own outlines",
    )
    map_credit: str = Field("", description="The credit shown for those tiles")
    workers: int = Field(
        min(max(os.cpu_count() or 2, 2), 4), ge=1, description="Processes that compute; one for each core, from 2 to 4"
    )
    task_seconds: int = Field(300, ge=1, description="The longest that a task may run; a pull gets twice this")
    start_method: Literal["fork", "spawn"] = Field(
        "fork" if sys.platform == "linux" else "spawn",
        description="How a worker starts its processes: fork on Linux, spawn elsewhere",
    )
    log_format: Literal["text", "json"] = Field("text", description="How each line of the log is written")
    log_level: Literal["debug", "info", "warning", "error", "critical"] = Field(
        "info", description="The least serious events that are logged"
    )

    def check_access(self) -> None:
        """Only the web needs the tokens, so the other roles may share the rest of its environment."""
        if self.private_reads and not (self.api_token or self.read_token):
            raise CaudalError(
                Message("environment.no_token", "CAUDAL_PRIVATE_READS needs a token to ask for; set CAUDAL_API_TOKEN")
            )
        if self.read_token and self.read_token == self.api_token:
            raise CaudalError(Message("environment.same_tokens", "CAUDAL_READ_TOKEN must differ from CAUDAL_API_TOKEN"))

    @property
    def database(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        return f"sqlite:///{self.home.resolve() / 'caudal.db'}"

    @property
    def cache_folder(self) -> Path:
        return self.home.resolve() / "cache"

    @property
    def embedded_broker_file(self) -> Path:
        """Holds the embedded broker's URL while it runs."""
        return self.home / "broker.url"

    @property
    def broker(self) -> str:
        if self.broker_url:
            url = self.broker_url.get_secret_value()
            if not url.startswith(BROKER_SCHEMES):
                raise CaudalError(
                    Message(
                        "environment.not_redis",
                        "CAUDAL_BROKER_URL must name a Redis server, such as redis://localhost:6379/0",
                    )
                )
            return url
        try:
            return self.embedded_broker_file.read_text()
        except FileNotFoundError:
            raise CaudalError(
                Message("environment.no_broker", "there is no broker; set CAUDAL_BROKER_URL, or start `caudal serve`")
            ) from None


def read_environment(**flags: Any) -> Environment:
    """A flag that is not ``None`` overrides its variable."""
    try:
        return Environment(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        raise CaudalError(
            Message(
                "environment.invalid",
                "CAUDAL_{name}: {problem}",
                name=str(first["loc"][0]).upper(),
                problem=first["msg"],
            )
        ) from None
