"""Commands from the command line: send one, print the reply, and fail unless it is `ok`."""

import asyncio
import getpass
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from humpgate.config.errors import JobError
from humpgate.config.files.cutlist import hump_of, read_cut_list, train_id
from humpgate.config.loader import load_site
from humpgate.config.site import Site
from humpgate.service.logs import configure_logs
from humpgate.service.payloads import Reply
from humpgate.tools.operating.client import Client, build_command, connected, operator_link
from humpgate.tools.operating.picture import Picture


def printable(text: str) -> str:
    """Text from a topic or a file must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in text)


def give(site_file: Path, path: str, done: str, *, by: str | None, as_json: bool, **fields: Any) -> None:
    """`done` says what an `ok` means."""
    send(load_site(site_file), path, build_command(path, fields | _signed(by)), done, as_json=as_json)


def send(
    site: Site, path: str, command: dict[str, Any], done: str, *, as_json: bool, root: str | None = None
) -> None:
    async def exchange() -> Reply:
        link = operator_link(site, "operator")
        client = Client(site, link, root)
        async with connected(site, link):
            return await client.send(path, command)

    configure_logs(logging.ERROR)
    reply = asyncio.run(exchange())
    if as_json:
        print(reply.model_dump_json())
    elif reply.ok:
        print(printable(f"ok: {done}"))
    if not reply.ok:
        raise JobError(printable(f"refused: {reply.error}"))


def load_train(
    site: Site,
    cuts: Path,
    name: str | None,
    confirm: Callable[[str], None],
    *,
    head_m: float | None,
    by: str | None,
    as_json: bool,
) -> None:
    from humpgate.tools.operating.train_preview import preview_train
    from humpgate.tools.plan.sheet import print_plan

    read_cut_list(cuts, site)  # A bad file is named at once, also when no gateway runs.
    picture, name = _look(site), name or train_id(cuts)
    preview = preview_train(cuts, name, picture, head_m)
    command = build_command("cmd/train", preview.command | _signed(by))
    for line in preview.account:
        print(printable(line), file=sys.stderr if as_json else sys.stdout)
    if preview.planned and not as_json:
        print_plan(site, preview.planned, as_json=False, warn=False)
    for line in preview.warnings:
        print(printable(f"warning: {line}"), file=sys.stderr)
    confirm("Correct the train?" if preview.corrects else "The train will start at once. Hump it?")
    send(
        site,
        "cmd/train",
        command,
        f"train {name} is {'corrected' if preview.corrects else 'listed'}",
        as_json=as_json,
    )


def end_train(site: Site, name: str | None, *, by: str | None, as_json: bool) -> None:
    hump_of(site)
    hump = _look(site).hump
    if hump is None or hump.train is None or name not in (None, hump.train):
        raise JobError(printable(f"there is no train {name or 'to end'}"))
    command = build_command("cmd/train", {"id": hump.train, "cuts": ()} | _signed(by))
    send(site, "cmd/train", command, f"train {hump.train} is ended", as_json=as_json)


def _look(site: Site) -> Picture:
    async def look() -> None:
        link = operator_link(site, "operator")
        picture.follow(link)
        async with connected(site, link):
            await picture.settled()
            if stale := picture.staleness():
                raise JobError(f"nothing was sent. {stale}")

    configure_logs(logging.ERROR)
    picture = Picture(site)
    asyncio.run(look())
    return picture


def _signed(by: str | None) -> dict[str, str]:
    with suppress(OSError, KeyError):
        return {"by": by or getpass.getuser()}
    return {}
