"""Who may read and who may write.

A browser sends HTTP Basic credentials by itself, even on a request made by another site. So they open reads only:
a write must carry the token in a header or a form field, which no other site can supply.
"""

import base64
import hashlib
import hmac
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

_BEARER = HTTPBearer(auto_error=False, scheme_name="token", description="The value of CAUDAL_API_TOKEN.")
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


def writes_are_on(request: Request) -> bool:
    return request.app.state.environment.api_token is not None


def check_token(request: Request, given: str | None) -> None:
    """Allow a write, or raise ``HTTPException``: 403 if writes are off, 401 if ``given`` is not the token."""
    if not writes_are_on(request):
        raise HTTPException(403, "writes are off; set CAUDAL_API_TOKEN where the service runs to turn them on")
    if not _is_token(request, given):
        problem = "the token is wrong" if given else "a write needs the token"
        raise HTTPException(401, f"{problem}; send Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"})


async def require_writer(request: Request, bearer: _Bearer) -> None:
    check_token(request, bearer.credentials if bearer else None)


async def require_reader(request: Request) -> None:
    """Anyone, unless reads are private. Then the token must come as a Bearer token or as a Basic password."""
    if request.app.state.environment.private_reads and not _is_token(request, _presented(request)):
        raise HTTPException(
            401,
            "reads are private; send Authorization: Bearer TOKEN, or sign in with any name and the token as password",
            {"WWW-Authenticate": 'Basic realm="Caudal", charset="UTF-8"'},
        )


def _presented(request: Request) -> str | None:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials
    try:
        return base64.b64decode(credentials).decode().partition(":")[2] if scheme.lower() == "basic" else None
    except ValueError:
        return None


def _is_token(request: Request, given: str | None) -> bool:
    token = request.app.state.environment.api_token
    if token is None or not given or not given.strip():
        return False
    # Digests have one length, so the time taken does not tell the token's.
    digests = (hashlib.sha256(t.strip().encode(errors="replace")).digest() for t in (given, token.get_secret_value()))
    return hmac.compare_digest(*digests)
