"""Where alerts go: anything that Apprise reaches, or a signed JSON webhook. No error here names the address."""

import hashlib
import hmac
import json
import os
import time
from dataclasses import dataclass
from typing import Any, Literal, Self

import requests
from pydantic import model_validator

from caudal.core.frozen import Frozen
from caudal.core.setting_types import Name
from caudal.errors import CaudalError
from caudal.text import Language

TIMEOUT_SECONDS = 10


class DeliveryError(CaudalError):
    pass


@dataclass(frozen=True)
class Message:
    """``key`` stays the same on every retry, so that a receiver can drop a repeat."""

    key: str
    title: str
    text: str
    facts: dict[str, Any]


class Target(Frozen):
    """A ``[[notify]]`` table. An address with a password or token in it belongs in ``url_env``."""

    name: Name
    kind: Literal["apprise", "webhook"] = "apprise"
    url: str | None = None
    url_env: str | None = None
    secret_env: str | None = None
    basins: tuple[str, ...] | None = None
    language: Language = "en"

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

    def deliver(self, message: Message) -> None:
        url = self.url or _variable(self.url_env)
        if self.kind == "webhook":
            _post(url, _variable(self.secret_env), message)
        else:
            _apprise(url, message)


def _variable(name: str | None) -> str:
    if not (value := os.environ.get(name or "", "").strip()):
        raise DeliveryError(f"the environment variable {name} is not set where the workers run")
    return value


def _post(url: str, secret: str, message: Message) -> None:
    body = json.dumps({"id": message.key, "title": message.title, "text": message.text, **message.facts}).encode()
    timestamp = str(int(time.time()))
    signature = hmac.new(secret.encode(), timestamp.encode() + b"." + body, hashlib.sha256).hexdigest()
    headers = {
        "Content-Type": "application/json",
        "Idempotency-Key": message.key,
        "X-Caudal-Timestamp": timestamp,
        "X-Caudal-Signature": f"sha256={signature}",
    }
    try:
        # A redirected POST would arrive as an empty GET, and pass for delivered.
        reply = requests.post(url, body, headers=headers, timeout=TIMEOUT_SECONDS, allow_redirects=False, stream=True)
    except requests.Timeout:
        raise DeliveryError(f"the webhook did not answer in {TIMEOUT_SECONDS} s") from None
    except requests.exceptions.SSLError:
        raise DeliveryError("the webhook's certificate could not be verified") from None
    except ValueError:
        raise DeliveryError("the webhook's address is not an http:// or https:// URL") from None
    except requests.RequestException:
        raise DeliveryError("the webhook could not be reached") from None
    reply.close()
    if not 200 <= reply.status_code < 300:
        raise DeliveryError(f"the webhook answered HTTP {reply.status_code}")


def _apprise(url: str, message: Message) -> None:
    import apprise

    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Caudal", app_desc="Caudal", async_mode=False))
    if not sender.add(url):
        raise DeliveryError(
            "Apprise does not understand the address; write it like mailtos://user:password@example.org"
        )
    kind = apprise.NotifyType.SUCCESS if message.facts["event"] in ("resolved", "test") else apprise.NotifyType.WARNING
    body = f"{message.text}\n\nRef. {message.key}"
    if not sender.notify(title=message.title, body=body, notify_type=kind, body_format=apprise.NotifyFormat.TEXT):
        raise DeliveryError(
            "the service could not be reached or refused the message; check its address and credentials"
        )
