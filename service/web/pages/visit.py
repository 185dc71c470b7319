"""One request for a page: its language, its links, its place in a long list, and the response."""

from dataclasses import dataclass
from typing import Annotated, Any, cast
from urllib.parse import quote, urlencode

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import FormData

from caudal.text import LANGUAGES, Language
from db.database import Database
from service.web.access.tokens import tokens
from service.web.access.visitors import Visitor
from service.web.pages.rendering import render
from service.wording import Words

LANGUAGE_COOKIE = "caudal_language"
YEAR_SECONDS = 365 * 86400
POLICY = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'"
PAGE_POLICY = f"{POLICY}; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self'; form-action 'self'"
HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin", "Cache-Control": "private, no-cache"}


@dataclass(frozen=True)
class Paging:
    """``parameter`` is the query parameter that holds the page's number, which counts from 1."""

    parameter: str
    number: int
    size: int

    @property
    def offset(self) -> int:
        return (self.number - 1) * self.size

    def last(self, total: int) -> int:
        return max(-(-total // self.size), 1)


class Visit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.database: Database = request.app.state.database
        self.words = Words(_language(request))
        self.path = request.scope["path"].removeprefix(request.scope.get("root_path", "")).removeprefix("/")
        # Links are relative, so that the pages also work under a proxy's prefix.
        self.root = "../" * self.path.count("/") or "./"

    @property
    def visitor(self) -> Visitor:
        return getattr(self.request.state, "visitor", Visitor())

    @property
    def may_change(self) -> bool:
        return self.visitor.role == "writer"

    @property
    def writes_are_on(self) -> bool:
        return "writer" in tokens(self.request)

    @property
    def form(self) -> FormData:
        """What was posted, once it has passed the guard."""
        return self.request.state.form

    def field(self, name: str) -> str:
        value = self.form.get(name)
        return value.strip() if isinstance(value, str) else ""

    @property
    def sign_in_link(self) -> str:
        """It leads back to this page."""
        return f"{self.root}sign-in?" + urlencode({"next": quote(self.path) + self.link().rstrip("?")})

    def redirect(self, path: str) -> RedirectResponse:
        """To a path from the root, which can never lead to another site."""
        return RedirectResponse(self.root + path, 303)

    def asked(self, parameter: str) -> str:
        return self.request.query_params.get(parameter, "").strip()

    def choice(self, parameter: str, choices: Any, default: str = "") -> Any:
        return self.asked(parameter) if self.asked(parameter) in choices else default

    def paging(self, size: int, parameter: str = "page") -> Paging:
        return Paging(parameter, self.whole_number(parameter, 1, 10**7) or 1, size)

    def whole_number(self, parameter: str, least: int, most: int) -> int | None:
        given = self.asked(parameter)
        return int(given) if given.isdecimal() and len(given) < 20 and least <= int(given) <= most else None

    def link(self, **changes: Any) -> str:
        """This page with some parameters changed. ``None`` removes one."""
        parameters = dict(self.request.query_params) | changes
        return "?" + urlencode({name: value for name, value in parameters.items() if value not in (None, "")})

    def page(self, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
        return self.respond(render(template, self.words, visit=self, root=self.root, **values), status)

    def respond(self, html: str, status: int = 200, policy: str = PAGE_POLICY) -> HTMLResponse:
        headers = {"Content-Security-Policy": policy, "Content-Language": self.words.language}
        response = HTMLResponse(html, status, HEADERS | headers | {"Vary": "Accept-Language, Cookie"})
        if self.asked("lang") in LANGUAGES:
            response.set_cookie(LANGUAGE_COOKIE, self.words.language, YEAR_SECONDS, httponly=True, samesite="lax")
        return response


Visiting = Annotated[Visit, Depends(Visit)]


def _language(request: Request) -> Language:
    """The one asked for, or last asked for, or the first that the browser lists."""
    accepted = [
        entry.partition(";")[0].partition("-")[0].strip().lower()
        for entry in request.headers.get("Accept-Language", "").split(",")
    ]
    wishes = [request.query_params.get("lang"), request.cookies.get(LANGUAGE_COOKIE), *accepted]
    return cast(Language, next((wish for wish in wishes if wish in LANGUAGES), "en"))
