"""The stylesheet and the icon."""

from fastapi import APIRouter, Response

from service.web.pages.rendering import static_text, stylesheet

router = APIRouter()

# Pages name the stylesheet with its digest, so a new one is never missed.
KEPT = {"Cache-Control": "public, max-age=604800", "X-Content-Type-Options": "nosniff"}


@router.get("/static/caudal.css")
async def styles() -> Response:
    return Response(stylesheet("pages.css"), media_type="text/css", headers=KEPT)


@router.get("/static/icon.svg")
async def icon() -> Response:
    return Response(static_text("icon.svg"), media_type="image/svg+xml", headers=KEPT)
