"""Refuse a large request body, whether or not it declares its length."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from caudal.text import Message

# A century of days of one variable fits twice over.
MOST_BODY_BYTES = 4 * 2**20
# A form with a file, which is read only from someone who may write. Its page may set a lower limit.
MOST_UPLOAD_BYTES = 32 * 2**20


class BodyLimit:
    """It raises where the body is read, so the refusal is answered as any other error of that route is."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def limited() -> Event:
            nonlocal received
            headers = Headers(scope=scope)
            upload = scope["path"].startswith("/try") and headers.get("content-type", "").startswith("multipart/")
            most = MOST_UPLOAD_BYTES if upload else MOST_BODY_BYTES
            _check(int(headers.get("content-length", 0)), most)
            message = await receive()
            received += len(message.get("body", b""))
            _check(received, most)
            return message

        await self.app(scope, limited if scope["type"] == "http" else receive, send)


def _check(size: int, most: int) -> None:
    if size > most:
        raise HTTPException(
            413,
            Message(
                "request.too_large", "the body is over {most} MiB; send it in several requests", most=most // 2**20
            ),
        )
