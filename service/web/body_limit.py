"""Refuse a large request body, whether or not it declares its length."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A century of days of one variable fits twice over.
MOST_BODY_BYTES = 4 * 2**20


class BodyLimit:
    """It raises where the body is read, so the refusal is answered as any other error of that route is."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def limited() -> Message:
            nonlocal received
            _check(int(Headers(scope=scope).get("content-length", 0)))
            message = await receive()
            received += len(message.get("body", b""))
            _check(received)
            return message

        await self.app(scope, limited if scope["type"] == "http" else receive, send)


def _check(size: int) -> None:
    if size > MOST_BODY_BYTES:
        raise HTTPException(413, f"the body is over {MOST_BODY_BYTES // 2**20} MiB; send it in several requests")
