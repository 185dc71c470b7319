"""What all the API's routes share: their database, their paging, and strictness about parameters."""

from collections.abc import Callable, Coroutine, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, urlencode

from fastapi import Depends, HTTPException, Query, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import Field

from caudal.core.frozen import Frozen
from db.database import Database
from service.views.finding import LARGEST_ID, Page

T = TypeVar("T")
Responses = dict[int | str, dict[str, Any]]

DEFAULT_LIMIT, LARGEST_LIMIT = 1000, 10_000


class Error(Frozen):
    detail: str = Field(description="One line: what is wrong, where, and what to do")


def errors(meanings: dict[int, str]) -> Responses:
    return {status: {"model": Error, "description": meaning} for status, meaning in meanings.items()}


READ_ERRORS = errors(
    {
        401: "The token is needed, and is missing or wrong",
        404: "It does not exist, or not yet",
        422: "The request is not valid",
        429: "Too many wrong tokens have come from this address",
        503: "The database is not available",
    }
)
WRITE_ERRORS = READ_ERRORS | errors(
    {403: "Writes are off: no token is set; or the token only reads", 413: "The body is too large"}
)
PAGED: Responses = {
    200: {
        "headers": {
            "X-Total-Count": {"description": "The items of all pages", "schema": {"type": "integer"}},
            "Link": {"description": "The next and previous pages, where they exist", "schema": {"type": "string"}},
        }
    }
}


class StrictRoute(APIRoute):
    """Refuses a parameter that it does not know: a misspelt one would give the answer to another question."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), sorted(_query_names(self.dependant))

        async def strictly(request: Request) -> Response:
            # Clients add names such as "_" to get past caches.
            if unknown := [name for name in request.query_params if name not in known and not name.startswith("_")]:
                takes = ", ".join(known) or "none"
                raise HTTPException(422, f'there is no parameter "{unknown[0][:80]}"; this route takes {takes}')
            response = await handle(request)
            response.headers["X-Content-Type-Options"] = "nosniff"
            return response

        return strictly


def _query_names(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for inner in dependant.dependencies:
        yield from _query_names(inner)


@dataclass
class Pager:
    request: Request
    response: Response
    limit: Annotated[int, Query(ge=1, le=LARGEST_LIMIT)] = DEFAULT_LIMIT
    offset: Annotated[int, Query(ge=0, le=LARGEST_ID)] = 0

    def serve(self, view: Callable[..., Page[T]], *arguments: Any, **options: Any) -> Sequence[T]:
        """The items of that view's page, with the count and the links in the headers."""
        with self.request.app.state.database.read() as session:
            page = view(session, *arguments, limit=self.limit, offset=self.offset, **options)
        self.response.headers["X-Total-Count"] = str(page.total)
        links = [self._link("next", self.offset + self.limit)] if self.offset + self.limit < page.total else []
        links += [self._link("prev", max(self.offset - self.limit, 0))] if self.offset else []
        if links:
            self.response.headers["Link"] = ", ".join(links)
        return page.items

    def _link(self, relation: str, offset: int) -> str:
        # Without the scheme and host, which a proxy in front may have changed.
        query = urlencode({**self.request.query_params, "limit": self.limit, "offset": offset})
        return f'<{quote(self.request.scope["path"])}?{query}>; rel="{relation}"'


async def _database(request: Request) -> Database:
    return request.app.state.database


Paging = Annotated[Pager, Depends()]
Db = Annotated[Database, Depends(_database)]
