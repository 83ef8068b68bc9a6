"""Operators' logins at the dashboard.

A page proves its login with a token in a header. A browser adds no such header by itself, as it would a
cookie, so another site cannot borrow it.
"""

import hashlib
import hmac
import secrets
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import structlog
from aiohttp import web

from humpgate.config.errors import InputError
from humpgate.config.site import Site

LOGIN_LASTS_S = 12 * 3600
MAX_LOGINS = 100
MAX_FAILURES, FAILURES_COUNT_FOR_S = 5, 60.0
"""From one address."""
_REMEMBERED_FAILURES = 1000

log = structlog.get_logger()


@dataclass(slots=True)
class Login:
    name: str
    ends_at: float
    previewed: tuple[str, dict[str, Any]] | None = None
    """The ticket and the command of the cut list that was last shown."""


class Logins:
    def __init__(self, site: Site) -> None:
        """Raises InputError when a password cannot be read."""
        self._digests: dict[str, bytes] = {}
        for name, operator in site.operators.items():
            try:
                self._digests[name] = _digest(operator.password.read())
            except InputError as error:
                raise InputError(f"operators.{name}.password: {error}") from None
        self._logins: dict[bytes, Login] = {}
        self._failures: deque[tuple[str | None, float]] = deque(maxlen=_REMEMBERED_FAILURES)

    def log_in(self, name: str, password: str, address: str | None) -> str:
        """Gives the token."""
        now = time.monotonic()
        recent = sum(at > now - FAILURES_COUNT_FOR_S for source, at in self._failures if source == address)
        if recent >= MAX_FAILURES:
            raise web.HTTPTooManyRequests(text="Too many wrong passwords. Wait a minute.")
        if not hmac.compare_digest(_digest(password), self._digests.get(name, b"")):
            self._failures.append((address, now))
            log.warning("login refused", address=address)  # not the name, which may be a mistyped password
            raise web.HTTPUnauthorized(text="The name or the password is wrong.")
        if len(self._logins) >= MAX_LOGINS:
            del self._logins[next(iter(self._logins))]
        token = secrets.token_urlsafe(32)
        self._logins[_digest(token)] = Login(name, now + LOGIN_LASTS_S)
        log.info("logged in", operator=name, address=address)
        return token

    def of(self, request: web.Request) -> Login:
        login = self._logins.get(_key(request))
        if login is None or time.monotonic() > login.ends_at:
            raise web.HTTPUnauthorized(text="Log in first.")
        return login

    def log_out(self, request: web.Request) -> None:
        self._logins.pop(_key(request), None)


def _key(request: web.Request) -> bytes:
    return _digest(request.headers.get("Authorization", "").removeprefix("Bearer "))


def _digest(secret: str) -> bytes:
    """Of one length, so that comparing takes the same time whatever was typed."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()
