"""What an operator may do from the page. Each action is an ordinary MQTT command, and none sets a stage."""

import asyncio
import json
import secrets
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from aiohttp import web

from humpgate.config.errors import InputError, JobError
from humpgate.config.files.cutlist import train_id
from humpgate.tools.dashboard.logins import Login, Logins
from humpgate.tools.operating.client import Client, build_command, operator_link
from humpgate.tools.operating.picture import Picture
from humpgate.tools.operating.train_preview import Preview, preview_train

MAX_UPLOAD_BYTES = 8 * 2**20
MAX_FORM_BYTES = 4096
PAGE_STALE_AFTER_S = 3.0
_PLAIN_ACTIONS = ("ack", "shelve", "hold", "resume", "weather", "track", "block")
"""Their fields are those of the command with that name."""


class Drills(NamedTuple):
    """The faults that a simulated yard offers."""

    root: str
    titles: Mapping[str, str]
    command: Callable[[str, str, float], dict[str, Any]]
    """From a fault, a position and seconds."""


class Actions:
    def __init__(self, picture: Picture, drills: Drills | None) -> None:
        self._picture, self._site, self._drills = picture, picture.site, drills
        self._logins = Logins(self._site)
        self.link = operator_link(self._site, "dashboard-actions")
        self._gateway = Client(self._site, self.link)
        self._simulator = Client(self._site, self.link, drills.root) if drills else None
        self._planning = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/login", self._log_in),
            web.post("/logout", self._log_out),
            web.post("/cut-list", self._preview),
            web.post("/actions/{action}", self._act),
        ]

    async def _log_in(self, request: web.Request) -> web.Response:
        form = await _form(request)
        name = str(form.get("name", "")).strip()
        token = self._logins.log_in(name, str(form.get("password", "")), request.remote)
        return web.json_response({"name": name, "token": token})

    async def _log_out(self, request: web.Request) -> web.Response:
        self._logins.log_out(request)
        return web.json_response({})

    async def _act(self, request: web.Request) -> web.Response:
        login, action = self._logins.of(request), request.match_info["action"]
        form = await _form(request)
        self._refuse_if_stale(request)
        try:
            if action == "inject" and self._drills and self._simulator:
                fault = self._drills.command(str(form["fault"]), str(form["position"]), form["seconds"])
                reply = await self._simulator.send("inject", fault)
            else:
                path, fields = self._command(action, form, login)
                reply = await self._gateway.send(path, build_command(path, fields | {"by": login.name}))
        except (KeyError, TypeError):
            raise web.HTTPBadRequest(text="A field is missing, or of the wrong type.") from None
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except JobError as error:
            raise web.HTTPGatewayTimeout(text=str(error)) from None
        if not reply.ok:
            raise web.HTTPConflict(text=f"Refused: {reply.error}")
        return web.json_response({})

    def _command(self, action: str, form: dict[str, Any], login: Login) -> tuple[str, dict[str, Any]]:
        if action in _PLAIN_ACTIONS:
            return f"cmd/{action}", form
        if action == "end":
            if self._picture.hump is None or self._picture.hump.train != form["train"]:
                raise web.HTTPConflict(text="That train is no longer on the hump.")
            return "cmd/train", {"id": form["train"], "cuts": ()}
        if action != "start":
            raise web.HTTPNotFound(text="There is no such action.")
        # So a train starts only from a list that was shown, and exactly as it was shown.
        if login.previewed is None or login.previewed[0] != form["ticket"]:
            raise web.HTTPConflict(text="Choose the cut list again, and look at its plan first.")
        (_, command), login.previewed = login.previewed, None
        return "cmd/train", command

    def _refuse_if_stale(self, request: web.Request) -> None:
        """The page says how new its own copy is, since that is what the operator acts on."""
        try:
            current = 0 <= time.monotonic() - float(request.query.get("seen", "")) < PAGE_STALE_AFTER_S
        except ValueError:
            current = False
        if stale := self._picture.staleness() or (not current and "The page is out of date."):
            raise web.HTTPConflict(text=f"Nothing was sent, because the picture is stale. {stale}")

    async def _preview(self, request: web.Request) -> web.Response:
        login, hump = self._logins.of(request), self._picture.hump
        self._refuse_if_stale(request)
        file = Path(request.query.get("file", "")[-100:].replace("\\", "/"))
        train = request.query.get("corrects") or train_id(file)
        if "corrects" not in request.query and hump is not None and hump.train == train:
            train = f"{train[:50]} {datetime.now():%H:%M:%S}"  # under the old name it would be a correction
        try:
            head_m = float(request.query["head_m"]) if "head_m" in request.query else None
        except ValueError:
            raise web.HTTPBadRequest(text="The train's place must be a number.") from None
        content = await request.read()
        async with self._planning:
            preview = await asyncio.to_thread(self._read, content, file, train, head_m)
        ticket = secrets.token_hex(8)
        login.previewed = ticket, preview.command
        cuts = [asdict(cut.summary(preview.planned[0].separation_t)) for cut in preview.planned]
        words = {"account": preview.account, "warnings": preview.warnings}
        return web.json_response({"ticket": ticket, "train": train, "cuts": cuts} | words)

    def _read(self, content: bytes, file: Path, train: str, head_m: float | None) -> Preview:
        with tempfile.TemporaryDirectory() as directory:
            suffix = file.suffix if file.suffix[1:].isalnum() and len(file.suffix) < 10 else ""
            path = Path(directory, f"list{suffix}")
            path.write_bytes(content)
            try:
                return preview_train(path, train, self._picture, head_m)
            except InputError as error:
                raise web.HTTPBadRequest(text=str(error).replace(str(path), file.name)) from None


async def _form(request: web.Request) -> dict[str, Any]:
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send JSON.")
    body = await request.clone(client_max_size=MAX_FORM_BYTES).read()
    try:
        form = json.loads(body)
    except (ValueError, RecursionError):
        form = None
    if not isinstance(form, dict):
        raise web.HTTPBadRequest(text="Send a JSON object.")
    return form
