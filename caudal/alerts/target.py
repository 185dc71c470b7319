"""Where alerts go, as written in a ``[[notify]]`` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from caudal.core.frozen import Frozen
from caudal.core.setting_types import Name
from caudal.text import Language


class Target(Frozen):
    name: Name = Field(description="Undelivered messages are kept under it")
    kind: Literal["apprise", "webhook"] = Field("apprise", description="Anything Apprise reaches, or signed JSON")
    url: str | None = Field(None, description="The address, such as mailtos://example.org, tgram://… or https://…")
    url_env: str | None = Field(None, description="The variable that holds an address with a password or token")
    secret_env: str | None = Field(None, description="The variable that holds a webhook's signing secret")
    basins: tuple[str, ...] | None = Field(None, description="Only the alerts of these basins and of their systems")
    language: Language = Field("en", description="Of the messages")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give either url, or url_env with the name of the environment variable that holds it")
        if self.kind == "webhook" and not self.secret_env:
            raise ValueError("a webhook is signed; give secret_env, the name of the variable that holds its secret")
        for name in (self.url_env, self.secret_env):
            if name is not None and not name.isidentifier():
                raise ValueError("url_env and secret_env take the name of an environment variable, not its value")
        return self
