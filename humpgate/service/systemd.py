"""Readiness and watchdog notification, as sd_notify(3) describes them."""

import os
import socket
from contextlib import suppress


def notify(*assignments: str) -> None:
    """Does nothing unless a service manager listens."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto("\n".join(assignments).encode(), "\0" + address[1:] if address[0] == "@" else address)
