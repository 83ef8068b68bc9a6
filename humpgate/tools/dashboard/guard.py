"""What keeps other web sites, and too many clients, away from the dashboard."""

import ipaddress
from collections.abc import Collection
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

MAX_CONNECTIONS = 200

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def only_known_hosts(names: Collection[str]) -> Middleware:
    """A foreign page could read the yard by pointing its own DNS name at us. An address cannot be moved."""
    known = {"localhost", *(name.lower().rstrip(".") for name in names)}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        host = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0].rstrip(".")
        if host not in known and not _is_address(host):
            raise web.HTTPForbidden(
                text="The dashboard does not answer to this host name. "
                "Use its IP address, or start it with --allow-host NAME.\n"
            )
        return await handler(request)

    return check


def only_own_page(names: Collection[str]) -> Middleware:
    """Browsers say which site a request comes from. A proxy may change `Host`, so its names count too."""
    known = {name.lower().rstrip(".") for name in names}

    def is_foreign(request: web.Request) -> bool:
        if (site := request.headers.get("Sec-Fetch-Site")) is not None:
            return site != "same-origin"
        try:
            origin = urlsplit(request.headers.get("Origin", f"//{request.host}"))
        except ValueError:
            return True
        return origin.netloc != request.host and origin.hostname not in known

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method not in ("GET", "HEAD") and is_foreign(request):
            raise web.HTTPForbidden(text="Only the dashboard's own page may ask this.")
        return await handler(request)

    return check


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def admit(server: web.Server) -> web.RequestHandler:
    """Make room for a connection by dropping the oldest, so that stuck clients lock nobody out."""
    transports = [each.transport for each in server.connections if each.transport is not None]
    for transport in transports[: 1 - MAX_CONNECTIONS]:
        transport.abort()
    return server()
