"""The clients that deliver a notice: Apprise, and a signed JSON webhook. No error here names the address."""

import hashlib
import hmac
import json
import os
import time
from dataclasses import dataclass
from typing import Any

import requests

from caudal.alerts.target import Target
from caudal.errors import CaudalError
from caudal.text import Message

TIMEOUT_SECONDS = 10


class DeliveryError(CaudalError):
    pass


@dataclass(frozen=True)
class Notice:
    """``key`` stays the same on every retry, so that a receiver can drop a repeat."""

    key: str
    title: str
    text: str
    facts: dict[str, Any]


def deliver(target: Target, notice: Notice) -> None:
    url = target.url or _variable(target.url_env)
    if target.kind == "webhook":
        _post(url, _variable(target.secret_env), notice)
    else:
        _apprise(url, notice)


def _variable(name: str | None) -> str:
    if not (value := os.environ.get(name or "", "").strip()):
        raise DeliveryError(
            Message("delivery.unset", "the environment variable {name} is not set where the workers run", name=name)
        )
    return value


def _post(url: str, secret: str, notice: Notice) -> None:
    body = json.dumps({"id": notice.key, "title": notice.title, "text": notice.text, **notice.facts}).encode()
    timestamp = str(int(time.time()))
    signature = hmac.new(secret.encode(), timestamp.encode() + b"." + body, hashlib.sha256).hexdigest()
    headers = {
        "Content-Type": "application/json",
        "Idempotency-Key": notice.key,
        "X-Caudal-Timestamp": timestamp,
        "X-Caudal-Signature": f"sha256={signature}",
    }
    try:
        # A redirected POST would arrive as an empty GET, and pass for delivered.
        reply = requests.post(url, body, headers=headers, timeout=TIMEOUT_SECONDS, allow_redirects=False, stream=True)
    except requests.Timeout:
        raise DeliveryError(
            Message("delivery.slow", "the webhook did not answer in {seconds} s", seconds=TIMEOUT_SECONDS)
        ) from None
    except requests.exceptions.SSLError:
        raise DeliveryError(
            Message("delivery.certificate", "the webhook's certificate could not be verified")
        ) from None
    except ValueError:
        raise DeliveryError(
            Message("delivery.not_url", "the webhook's address is not an http:// or https:// URL")
        ) from None
    except requests.RequestException:
        raise DeliveryError(Message("delivery.unreachable", "the webhook could not be reached")) from None
    reply.close()
    if not 200 <= reply.status_code < 300:
        raise DeliveryError(Message("delivery.status", "the webhook answered HTTP {status}", status=reply.status_code))


def _apprise(url: str, notice: Notice) -> None:
    import apprise

    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Caudal", app_desc="Caudal", async_mode=False))
    if not sender.add(url):
        raise DeliveryError(
            Message(
                "delivery.address",
                "Apprise does not understand the address; write it like mailtos://user:password@example.org",
            )
        )
    kind = apprise.NotifyType.SUCCESS if notice.facts["event"] in ("resolved", "test") else apprise.NotifyType.WARNING
    body = f"{notice.text}\n\nRef. {notice.key}"
    if not sender.notify(title=notice.title, body=body, notify_type=kind, body_format=apprise.NotifyFormat.TEXT):
        raise DeliveryError(
            Message(
                "delivery.refused",
                "the service could not be reached or refused the message; check its address and credentials",
            )
        )
