"""Opens a session with a PLC, and never leaves one behind."""

import asyncio
import socket
import struct
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from asyncua import Client, ua

from humpgate.config.equipment.plc_credentials import Credentials
from humpgate.config.equipment.plcs import Plc
from humpgate.config.errors import InputError
from humpgate.drivers.opcua import refusals, security
from humpgate.drivers.opcua.session import SETUP_S, Session
from humpgate.drivers.reconnect import describe

SESSION_TIMEOUT_MS = 5000
CHANNEL_LIFETIME_MS = 600_000
_GOODBYE_S = 0.5
# A PLC may lock an account that keeps giving a wrong password.
_AFTER_WRONG_LOGIN_S = 5.0
# The library asserts on an answer of another kind than it expects.
_FAILURES = (OSError, ua.UaError, AssertionError)


class Dialer:
    """Uses a new client for each attempt, and none of the library's background tasks."""

    def __init__(self, name: str, plc: Plc) -> None:
        self._plc = plc
        self._credentials = Credentials(name, plc)
        if problems := self._credentials.missing + self._credentials.wrong:
            raise InputError(*problems)
        self._orphan: Client | None = None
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
            client.security_policy = policy(theirs, *self._credentials.own, security.mode_of(self._plc))
            client.uaclient.set_security(client.security_policy)
        async with self._connection(client):
            try:
                opened_at = time.monotonic()
                await self._log_in(client)
                session = Session(client, self._plc.timeout_ms / 1000, opened_at)
                await session.learn_limits()
                yield session
            finally:
                await self._log_out(client)

    def _new_client(self) -> Client:
        client = Client(self._plc.endpoint, timeout=SETUP_S)
        client.name = client.description = "humpgate"
        client.product_uri = "urn:humpgate"
        client.application_uri = self._credentials.application_uri
        client.session_timeout = max(SESSION_TIMEOUT_MS, 3 * self._plc.timeout_ms)
        client.secure_channel_timeout = CHANNEL_LIFETIME_MS
        return client

    @asynccontextmanager
    async def _connection(self, client: Client) -> AsyncIterator[None]:
        try:
            try:
                async with asyncio.timeout(self._plc.timeout_ms / 1000):
                    await client.connect_socket()
                    await client.send_hello()
            except _FAILURES as error:
                if isinstance(error, ConnectionRefusedError):
                    # The server is gone with its sessions, and the next may give our token to another.
                    self._orphan = None
                raise refusals.unreachable(self._plc, error) from error
            yield
        finally:
            _hang_up(client)

    async def _discover(self) -> ua.EndpointDescription:
        client = self._new_client()
        async with self._connection(client):
            try:
                async with asyncio.timeout(2 * self._plc.timeout_ms / 1000):
                    await client.open_secure_channel()
                    endpoints = await client.get_endpoints()
                    await client.close_secure_channel()
            except _FAILURES as error:
                cause = f"the PLC does not list its endpoints ({describe(error)})"
                raise refusals.Refusal(cause, "let it answer GetEndpoints without security") from error
        return security.choose_endpoint(self._plc, endpoints)

    async def _log_in(self, client: Client) -> None:
        step = "channel"
        try:
            await client.open_secure_channel()
            await self._close_orphan(client)
            step = "session"
            await client.create_session()
            step = "login"
            await self._activate(client)
        except _FAILURES as error:
            refusal = refusals.explain(self._plc, error, step)
            if isinstance(refusal, refusals.LoginRefusal):
                self._not_before = time.monotonic() + _AFTER_WRONG_LOGIN_S
            raise refusal from None

    async def _activate(self, client: Client) -> None:
        certificate, client.user_private_key = self._credentials.user or (None, None)
        await client.activate_session(self._plc.username, self._credentials.password, certificate)

    async def _close_orphan(self, client: Client) -> None:
        """Take over the last session and close it.

        That frees the PLC's slot at once, and voids any of its writes that the network still holds.
        """
        orphan, self._orphan = self._orphan, None
        if orphan is None or time.monotonic() > self._orphan_expires:
            return
        client.security_policy.peer_certificate = (
            client.security_policy.peer_certificate or orphan.security_policy.peer_certificate
        )
        client._server_nonce, client._policy_ids = orphan._server_nonce, orphan._policy_ids
        client.uaclient.session.restore_authentication_token(orphan.uaclient.session.authentication_token)
        with suppress(ua.UaStatusCodeError):
            await self._activate(client)
            await client.uaclient.protocol.send_request(ua.CloseSessionRequest(DeleteSubscriptions=True))
        client.uaclient.session.reset_authentication_token()

    async def _log_out(self, client: Client) -> None:
        if client.uaclient.session.authentication_token.is_null():
            return
        self._orphan, self._orphan_expires = client, time.monotonic() + client.session_timeout / 1000
        with suppress(*_FAILURES):
            async with asyncio.timeout(_GOODBYE_S):
                await client.uaclient.protocol.send_request(ua.CloseSessionRequest(DeleteSubscriptions=True))
                self._orphan = None
                await client.close_secure_channel()


def _hang_up(client: Client) -> None:
    protocol = client.uaclient.protocol
    if protocol is None or protocol.transport is None:
        return
    if protocol._callbackmap:
        # Requests are unanswered. Reset, or the kernel would deliver them whenever the link returns.
        with suppress(OSError):
            raw = protocol.transport.get_extra_info("socket")
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    protocol.transport.abort()
