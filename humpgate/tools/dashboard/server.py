"""Serves the page, and answers its polls from the board."""

import asyncio
import json
import secrets
import socket
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path

from aiohttp import web

from humpgate.config.errors import InputError, JobError
from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.service.runner import run_until_signalled, until_first
from humpgate.tools.dashboard import guard
from humpgate.tools.dashboard.actions import MAX_UPLOAD_BYTES, Actions, Drills
from humpgate.tools.dashboard.board import Board
from humpgate.tools.dashboard.drawing import describe_site
from humpgate.tools.dashboard.feed import Feed
from humpgate.tools.operating.picture import Picture

STATIC = Path(__file__).parent / "static"
# Not from the system's table, which on some machines calls a script plain text.
CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
IDLE_CONNECTION_S = 30


class Dashboard:
    def __init__(self, site: Site, drills: Drills | None = None) -> None:
        self._board = Board()
        self.picture = Picture(site)
        self._feed = Feed(self.picture, self._board)
        self._actions = Actions(self.picture, drills) if site.operators else None
        self._start = secrets.token_hex(8)
        """Tells a page that revisions began anew, and that the site may differ."""
        self._drawing = describe_site(site) | {"start": self._start, "faults": drills and drills.titles}
        self._files = {
            path.name: path.read_bytes() for path in STATIC.iterdir() if path.suffix in CONTENT_TYPES
        }
        self.link = MqttLink(site.mqtt.with_login(site.mqtt.dashboard_login), "dashboard")
        self.picture.follow(self.link, traces=True)
        self.links = [self.link, *([self._actions.link] if self._actions else [])]

    async def run(self) -> None:
        await until_first(*(link.run() for link in self.links))

    @asynccontextmanager
    async def serve(self, host: str, port: int, host_names: Collection[str] = ()) -> AsyncIterator[str]:
        """Gives the page's address."""
        guards = [guard.only_known_hosts([host, *host_names]), guard.only_own_page(host_names)]
        app = web.Application(middlewares=guards, client_max_size=MAX_UPLOAD_BYTES)
        app.add_routes(self._actions.routes() if self._actions else [])
        app.on_response_prepare.append(guard.add_headers)
        routes = {"/site": self._site, "/changes": self._changes, "/{name:.*}": self._file}
        app.add_routes(web.get(path, handler) for path, handler in routes.items())
        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=0.2, keepalive_timeout=IDLE_CONNECTION_S
        )
        await runner.setup()
        assert runner.server is not None
        try:
            with closing(await _listen(runner.server, host, port)) as listener:
                shown = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(
                    host, f"[{host}]" if ":" in host else host
                )
                yield f"http://{shown}:{listener.sockets[0].getsockname()[1]}/"
        finally:
            await runner.cleanup()

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(
            body=self._files[name], content_type=CONTENT_TYPES[Path(name).suffix], charset="utf-8"
        )

    async def _site(self, request: web.Request) -> web.Response:
        return web.json_response(self._drawing)

    async def _changes(self, request: web.Request) -> web.Response:
        try:
            since = int(request.query.get("since", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="since must be a revision number\n") from None
        self._feed.conclude()
        chosen = f"curves/{request.query.get('position')}"
        changes = self._board.changes(since, lambda key: key == chosen or not key.startswith("curves/"))
        about = {
            "start": self._start,
            "revision": self._board.revision,
            "now": time.monotonic(),
            "heard": self.picture.heard_at,
            "stale": self.picture.staleness(),
            "ignored": self.picture.ignored,
        }
        return web.json_response(text=f'{{"about":{json.dumps(about)},"changes":{changes}}}')


async def _listen(server: web.Server, host: str, port: int) -> asyncio.Server:
    if not host.strip():
        raise InputError("--host is empty; give an address, or 0.0.0.0 for every one of this machine")
    try:
        return await asyncio.get_running_loop().create_server(partial(guard.admit, server), host, port)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host: {host!r} is no address or known name; give one of this machine") from None
    except OSError as error:
        raise JobError(
            f"cannot listen on {host}:{port} ({error.strerror or error}); choose another --port or --host"
        ) from None


def run_dashboard(
    site: Site, host: str, port: int, host_names: Collection[str], drills: Drills | None = None
) -> None:
    async def main(stop: asyncio.Event) -> None:
        dashboard = Dashboard(site, drills)
        async with dashboard.serve(host, port, host_names) as address:
            print(f"Dashboard: {address}", flush=True)
            await until_first(stop.wait(), dashboard.run())

    run_until_signalled(main)
