"""Opens a session with a PLC, and never leaves one behind."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from asyncua import ua

from humpgate.config.equipment.plc_credentials import Credentials
from humpgate.config.equipment.plcs import Plc
from humpgate.config.errors import InputError
from humpgate.drivers.opcua.connection import refusals, security
from humpgate.drivers.opcua.connection.internals import PlcClient
from humpgate.drivers.opcua.connection.pace import Pace
from humpgate.drivers.opcua.connection.session import HANDSHAKE_S, SETUP_S, Session, within

SESSION_TIMEOUT_MS = 5000
# Long, since a renewal may hold up commands. Most servers grant an hour of it.
CHANNEL_LIFETIME_MS = 8 * 3_600_000
_GOODBYE_S = 0.5
# A PLC may lock an account that keeps giving a wrong password.
_AFTER_WRONG_LOGIN_S = 5.0
# The library asserts on an answer of another kind than it expects.
_FAILURES = (OSError, ua.UaError, AssertionError)
_Result = TypeVar("_Result")


class Dialer:
    """Uses a new client for each attempt, and neither the library's reconnecting nor its renewing."""

    def __init__(self, name: str, plc: Plc, timeout_s: float | None = None) -> None:
        self.greeting_s = 0.0
        """What the PLC last took to accept a connection."""
        self._plc = plc
        self._timeout_s = timeout_s or plc.timeout_ms / 1000
        # Without security nothing is slow, and a link that froze is to be given up soon.
        self._handshake_s = max(self._timeout_s, HANDSHAKE_S if plc.secure else SETUP_S)
        self._slowest_step_s = 0.0
        self._credentials = Credentials(name, plc)
        if problems := self._credentials.missing + self._credentials.wrong:
            raise InputError(*problems)
        self._orphan: PlcClient | None = None
        """The client of a session that we could not close."""
        self._orphan_expires = 0.0
        self._not_before = 0.0

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Session]:
        await asyncio.sleep(self._not_before - time.monotonic())
        endpoint = await self._discover()
        client = self._new_client()
        if self._credentials.own is not None:
            theirs = security.trusted_certificate(self._plc, self._credentials, endpoint)
            policy = security.POLICIES[self._plc.security]
            client.security_policy = policy(
                theirs.readable, *self._credentials.own, security.mode_of(self._plc)
            )
            client.security_policy.peer_certificate = theirs.der
            client.uaclient.set_security(client.security_policy)
        async with self._connection(client) as most_bytes:
            try:
                session = await self._log_in(client, most_bytes)
                await session.learn_limits()
                yield session
            finally:
                await self._log_out(client)

    def _new_client(self) -> PlcClient:
        client = PlcClient(self._plc.endpoint, timeout=2 * HANDSHAKE_S)
        client.name = client.description = "humpgate"
        client.product_uri = "urn:humpgate"
        client.application_uri = self._credentials.application_uri
        client.secure_channel_timeout = CHANNEL_LIFETIME_MS
        return client

    @asynccontextmanager
    async def _connection(self, client: PlcClient) -> AsyncIterator[float]:
        """Gives the most bytes that a request may have."""
        began, accepted = time.monotonic(), False
        try:
            try:
                async with asyncio.timeout(self._timeout_s):
                    await client.connect_socket()
                    accepted = True
                    most_bytes = await client.agree_on_sizes()
            except _FAILURES as error:
                if isinstance(error, ConnectionRefusedError):
                    # The server is gone with its sessions, and the next may give our token to another.
                    self._orphan = None
                raise refusals.unreachable(self._plc, error, accepted) from error
            self.greeting_s = time.monotonic() - began
            yield most_bytes
        finally:
            client.hang_up()

    async def _discover(self) -> ua.EndpointDescription:
        client = self._new_client()
        async with self._connection(client):
            try:
                await self._step(client.open_secure_channel())
                endpoints = await self._step(client.get_endpoints())
                await client.close_secure_channel()
            except _FAILURES as error:
                raise refusals.explain(self._plc, error, "discovery") from error
        return security.choose_endpoint(self._plc, endpoints)

    async def _step(self, request: Awaitable[_Result]) -> _Result:
        began = time.monotonic()
        try:
            return await within(self._handshake_s, request)
        finally:
            # It fades, so that one stall does not lengthen every later session's timeout.
            self._slowest_step_s = max(0.9 * self._slowest_step_s, time.monotonic() - began)

    async def _log_in(self, client: PlcClient, most_bytes: float) -> Session:
        step, began = "channel", time.monotonic()
        try:
            await self._step(client.open_secure_channel())
            opening = began, time.monotonic()
            await self._close_orphan(client)
            step = "session"
            # Short, since PLCs have few sessions. But it must outlast a slow login and a slow renewal.
            client.session_timeout = max(
                SESSION_TIMEOUT_MS, 3 * self._plc.timeout_ms, 3000 * self._slowest_step_s
            )
            created = await self._step(client.create_session())
            step = "login"
            await self._activate(client)
        except _FAILURES as error:
            refusal = refusals.explain(self._plc, error, step, time.monotonic() - began)
            if isinstance(refusal, refusals.LoginRefusal):
                self._not_before = time.monotonic() + _AFTER_WRONG_LOGIN_S
            raise refusal from None
        most_bytes = min(most_bytes, created.MaxRequestMessageSize or most_bytes)
        return Session(client, self._timeout_s, Pace(self._plc.heartbeat_ms / 1000), most_bytes, opening)

    async def _activate(self, client: PlcClient) -> None:
        certificate, client.user_private_key = self._credentials.user or (None, None)
        await self._step(client.activate_session(self._plc.username, self._credentials.password, certificate))

    async def _close_orphan(self, client: PlcClient) -> None:
        """Take over the last session and close it.

        That frees the PLC's slot at once, and voids any of its writes that the network still holds.
        """
        orphan, self._orphan = self._orphan, None
        if orphan is None or time.monotonic() > self._orphan_expires:
            return
        client.adopt_session(orphan)
        with suppress(ua.UaStatusCodeError):
            await self._activate(client)
            await self._step(client.uaclient.close_session(delete_subscriptions=True))
        client.uaclient.session.reset_authentication_token()

    async def _log_out(self, client: PlcClient) -> None:
        if client.uaclient.session.authentication_token.is_null():
            return
        self._orphan, self._orphan_expires = client, time.monotonic() + client.session_timeout / 1000
        connected = not client.uaclient.protocol.is_closed
        with suppress(*_FAILURES):
            async with asyncio.timeout(_GOODBYE_S):
                # Also without a connection, because it ends the library's publishing task.
                await client.uaclient.close_session(delete_subscriptions=True)
                if connected:
                    self._orphan = None
                    await client.close_secure_channel()
