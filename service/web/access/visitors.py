"""Who is at the browser: someone signed in, or the person at the machine that runs the demo."""

import datetime as dt
import hmac
import ipaddress
import secrets
from dataclasses import dataclass

from fastapi import Request, Response

from db.database import now
from db.sign_ins import add_sign_in, remove_sign_ins, signed_in_name
from service.web.access.tokens import Role, tokens

COOKIE = "caudal_sign_in"
LASTS = dt.timedelta(hours=12)
LONGEST_NAME = 100
LOCAL_NAME = "localhost"
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


@dataclass(frozen=True)
class Visitor:
    """``form_key`` goes into each form that is served to them, and must come back with it."""

    name: str = ""
    role: Role | None = None
    form_key: str = ""
    signed_in: bool = False


def find_visitor(request: Request) -> Visitor:
    if cookie := request.cookies.get(COOKIE):
        with request.app.state.database.read() as session:
            for role, token in tokens(request).items():
                if name := signed_in_name(session, _digest(token, cookie)):
                    return Visitor(name, role, _digest(cookie, "form"), signed_in=True)
    if request.app.state.environment.local_writes and not tokens(request) and _on_this_machine(request):
        return Visitor(LOCAL_NAME, "writer", request.app.state.local_form_key)
    return Visitor()


def sign_in(request: Request, response: Response, name: str, role: Role) -> None:
    """The sign-in is filed under a digest of the token too, so changing the token signs everybody out."""
    cookie = secrets.token_urlsafe(32)
    with request.app.state.database.write() as session:
        add_sign_in(session, _digest(tokens(request)[role], cookie), name, now() + LASTS)
    secure = request.url.scheme == "https" or request.headers.get("Origin", "").startswith("https:")
    response.set_cookie(COOKIE, cookie, int(LASTS.total_seconds()), secure=secure, httponly=True, samesite="lax")


def sign_out(request: Request, response: Response) -> None:
    cookie = request.cookies.get(COOKIE, "")
    with request.app.state.database.write() as session:
        remove_sign_ins(session, [_digest(token, cookie) for token in tokens(request).values()])
    response.delete_cookie(COOKIE)


def signature(text: str) -> str:
    """A name as it is recorded."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())[:LONGEST_NAME]


def _digest(key: str, text: str) -> str:
    return hmac.new(key.encode(errors="replace"), text.encode(errors="replace"), "sha256").hexdigest()


def _on_this_machine(request: Request) -> bool:
    """The address asked for counts too: another site can point its own name at this machine."""
    hosts = (request.client.host if request.client else "", request.url.hostname or "")
    return all(map(_is_loopback, hosts)) and not any(header in request.headers for header in _PROXY_HEADERS)


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
