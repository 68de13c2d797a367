"""Serve the page and its files. They hold no one's data, so they need no key."""

from fastapi import APIRouter, HTTPException, Request, Response

from app.api.middleware import accepts_gzip
from app.web.assets import find_asset

# Plotly adds two <style> elements: an empty one that its script fills, and one for maps.
_PLOTLY_STYLES = (
    "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    "'sha256-ji27qzEtxXZW+7dun6UwjHXJ18e6WAin1VvNtkzIE/o='",
)
CONTENT_SECURITY_POLICY = "; ".join(
    [
        "default-src 'none'",
        "script-src 'self'",
        f"style-src 'self' {' '.join(_PLOTLY_STYLES)}",
        "img-src 'self'",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    ]
)

router = APIRouter(include_in_schema=False)


@router.get("/")
def get_page(request: Request) -> Response:
    """Send the page."""
    return get_asset("index.html", request)


@router.get("/static/{name:path}")
def get_asset(name: str, request: Request) -> Response:
    """Send one of the page's files, or 304 if the browser has it."""
    asset = find_asset(name)
    if asset is None:
        raise HTTPException(404)
    headers = {
        "Cache-Control": "no-cache",
        "Content-Security-Policy": CONTENT_SECURITY_POLICY,
        "ETag": asset.etag,
        "Vary": "Accept-Encoding",
        "X-Content-Type-Options": "nosniff",
    }
    if asset.etag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    if accepts_gzip(request.headers):
        return Response(
            asset.gzipped, 200, headers | {"Content-Encoding": "gzip"}, asset.media_type
        )
    return Response(asset.content, 200, headers, asset.media_type)
