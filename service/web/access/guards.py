"""The dependencies that stand before every route."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from caudal.text import Message
from service.web.access.tokens import header_token, role_of, same_secret, tokens
from service.web.access.visitors import COOKIE, Visitor, find_visitor, signature

FORM_KEY = "form_key"
MOST_FILES, MOST_FIELDS = 10, 2000

_BEARER = HTTPBearer(auto_error=False, scheme_name="token", description="The value of CAUDAL_API_TOKEN.")
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]

WRITES_OFF = Message("access.off", "writes are off; set CAUDAL_API_TOKEN where the service runs to turn them on")
_READS_ONLY = Message("access.reads_only", "that token only reads; a change needs the write token")
_FORGED = Message(
    "access.forged", "this form is out of date, or came from another site; open its page again and resend it"
)


async def visitor_of(request: Request) -> Visitor:
    if not hasattr(request.state, "visitor"):
        # Only a cookie takes a query.
        signed = COOKIE in request.cookies
        request.state.visitor = await run_in_threadpool(find_visitor, request) if signed else find_visitor(request)
    return request.state.visitor


async def require_reader(request: Request) -> None:
    """Anyone, unless reads are private. Then either token, as Bearer or as a Basic password, or a sign-in."""
    environment, visitor = request.app.state.environment, await visitor_of(request)
    private = environment.private_reads or environment.read_token
    if private and not visitor.role and not await role_of(request, header_token(request, basic=True)):
        raise HTTPException(
            401,
            "reads are private; send Authorization: Bearer TOKEN, or sign in with any name and the token as password",
            {"WWW-Authenticate": 'Basic realm="Caudal", charset="UTF-8"'},
        )


async def require_writer(request: Request, bearer: _Bearer) -> None:
    """The API's writes take the Bearer token alone."""
    if "writer" not in tokens(request):
        raise HTTPException(403, WRITES_OFF)
    role = await role_of(request, bearer.credentials if bearer else None)
    if role == "reader":
        raise HTTPException(403, _READS_ONLY)
    if role is None:
        problem = "the token is wrong" if bearer else "a write needs the token"
        raise HTTPException(401, f"{problem}; send Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"})


async def guard_form(request: Request) -> AsyncIterator[None]:
    """Before every page. Whatever is not a read must come from a writer's own form, or carry the write token.

    It refuses with 403, since at a 401 a browser would forget the password of private reads.
    """
    if request.method in ("GET", "HEAD"):
        yield
        return
    visitor, token = await visitor_of(request), header_token(request, basic=False)
    if visitor.role != "writer" and "writer" not in tokens(request):
        raise HTTPException(403, WRITES_OFF)
    # A stranger's upload is refused unread.
    if token or (visitor.role != "writer" and is_upload(request)):
        await _require_write_token(request, token)
    async with request.form(max_files=MOST_FILES, max_fields=MOST_FIELDS) as form:
        if not token and (form.get("token") or visitor.role != "writer"):
            await _require_write_token(request, token := str(form.get("token", "")))
        if token:
            request.state.visitor = Visitor(signature(str(form.get("by", ""))), "writer")
        else:
            require_own_form(request, str(form.get(FORM_KEY, "")), visitor.form_key)
        request.state.form = form
        yield


def is_upload(request: Request) -> bool:
    return request.headers.get("Content-Type", "").lower().startswith("multipart/")


def require_own_form(request: Request, given_key: str = "", key: str = "") -> None:
    """Browsers say where a request comes from, and no page can make them lie."""
    headers = request.headers
    if site := headers.get("Sec-Fetch-Site"):
        ours = site in ("same-origin", "none")
    else:
        origin = headers.get("Origin")
        ours = origin is None or origin.partition("://")[2] in (headers.get("Host"), headers.get("X-Forwarded-Host"))
    if not ours or not same_secret(given_key, key):
        raise HTTPException(403, _FORGED)


async def _require_write_token(request: Request, token: str | None) -> None:
    role = await role_of(request, token)
    if role == "reader":
        raise HTTPException(403, _READS_ONLY)
    if role is None:
        raise HTTPException(403, Message("access.sign_in", "to change anything, sign in with the write token"))
