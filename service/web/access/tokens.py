"""The two tokens, and what a token that someone presents allows."""

import asyncio
import base64
import hashlib
import hmac
from typing import Literal

from fastapi import HTTPException, Request
from pydantic import SecretStr

from caudal.text import Message
from service.web.access.throttle import LONGEST_WAIT_SECONDS

Role = Literal["reader", "writer"]


def tokens(request: Request) -> dict[Role, str]:
    """Those that are set."""
    environment = request.app.state.environment
    both: dict[Role, SecretStr | None] = {"writer": environment.api_token, "reader": environment.read_token}
    return {role: token.get_secret_value().strip() for role, token in both.items() if token}


async def role_of(request: Request, given: str | None) -> Role | None:
    """Every presented token is judged here, so that no way in escapes the throttle."""
    if not given or not given.strip():
        return None
    role = next((role for role, token in tokens(request).items() if same_secret(given.strip(), token)), None)
    wait = request.app.state.throttle.wait_seconds(request.client.host if request.client else "", wrong=role is None)
    if wait is None:
        too_many = Message("access.too_many", "too many wrong tokens have come from this address; try again shortly")
        raise HTTPException(429, too_many, {"Retry-After": str(LONGEST_WAIT_SECONDS)})
    await asyncio.sleep(wait)
    return role


def header_token(request: Request, *, basic: bool) -> str | None:
    """The Bearer token or, if allowed, the Basic password."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials
    try:
        return base64.b64decode(credentials).decode().partition(":")[2] if basic and scheme.lower() == "basic" else None
    except ValueError:
        return None


def same_secret(given: str, secret: str) -> bool:
    # Digests have one length, so the time taken does not tell the secret's.
    return hmac.compare_digest(*(hashlib.sha256(text.encode(errors="replace")).digest() for text in (given, secret)))
