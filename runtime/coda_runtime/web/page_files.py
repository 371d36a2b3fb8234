"""Serving the page's own files."""

from aiohttp import web

from coda_runtime.files.home import PAGE_FILES

# Spelt out, since on Windows `mimetypes` may call a script plain text.
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def page_routes() -> list[web.RouteDef]:
    files = {file.name: file for file in PAGE_FILES.iterdir() if file.suffix in TYPES}

    async def answer(request: web.Request) -> web.Response:
        if not (file := files.get(request.match_info.get("name", "index.html"))):
            raise web.HTTPNotFound
        headers = {"Cache-Control": "no-cache", "Service-Worker-Allowed": "/"}
        return web.Response(
            body=file.read_bytes(), content_type=TYPES[file.suffix], charset="utf-8", headers=headers
        )

    return [web.get("/", answer), web.get("/static/{name}", answer)]
