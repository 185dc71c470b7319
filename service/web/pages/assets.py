"""The styles, scripts and outlines in ``static``."""

import hashlib
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter()

STATIC = Path(__file__).with_name("static")
MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".json": "application/json", ".svg": "image/svg+xml"}
# Pages name each asset with its digest, so a new one is never missed.
KEPT = {"Cache-Control": "public, max-age=604800", "X-Content-Type-Options": "nosniff"}


def stylesheet(*own: str) -> str:
    """The rules that pages and bulletin share, and then those of these files."""
    return "".join((STATIC / name).read_text(encoding="utf-8") for name in ("shared.css", *own))


@cache
def _assets() -> dict[str, bytes]:
    """``caudal.css`` joins the styles of all the pages."""
    sheets = sorted({path.name for path in STATIC.glob("*.css")} - {"shared.css", "pages.css", "bulletin.css"})
    found = {p.relative_to(STATIC).as_posix(): p.read_bytes() for p in STATIC.rglob("*.*") if p.suffix in MEDIA_TYPES}
    return found | {"caudal.css": stylesheet("pages.css", *sheets).encode()}


@cache
def asset(name: str) -> str:
    """Its address, from the root."""
    return f"static/{name}?v={hashlib.sha256(_assets()[name]).hexdigest()[:10]}"


@router.get("/static/{name:path}")
@router.get("/static/caudal.css")
@router.get("/static/icon.svg")
async def static(request: Request) -> Response:
    name = request.scope["path"].rpartition("/static/")[2]
    if name not in _assets():
        raise HTTPException(404)
    return Response(_assets()[name], media_type=MEDIA_TYPES[Path(name).suffix], headers=KEPT)
