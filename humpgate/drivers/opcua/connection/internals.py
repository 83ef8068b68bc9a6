"""All that the gateway needs of asyncua beyond its public interface, each with its reason.

tests/drivers/opcua/test_internals.py fails when the library changes any of it.
"""

import asyncio
import math
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Self

from asyncua import Client, ua
from cryptography.hazmat.primitives.serialization import Encoding

from humpgate.config.equipment.plc_certificates import PlcCertificate

# The most that headers, padding and a signature take of one chunk.
_CHUNK_OVERHEAD = 96
_LARGEST_ANSWER = 16 << 20


class PlcClient(Client):  # type: ignore[misc]
    def send_encoded(self, encode: Callable[[int], bytes]) -> asyncio.Future[Any]:
        """Send the request that `encode` makes for a request handle, without a turn of the event loop.

        The public `read` and `write` cost over a tenth more latency and CPU; see docs/figures/plc.md.
        """
        protocol = self.uaclient.protocol
        if protocol.transport is None:
            raise ConnectionError("the PLC closed the connection")
        number = protocol._request_id = protocol._request_id % 0xFFFF_0000 + 1
        protocol.revolve_security_token()
        protocol.transport.write(protocol._connection.message_to_binary(encode(number), request_id=number))
        sent: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        protocol._callbackmap[number] = sent
        return sent

    async def agree_on_sizes(self) -> float:
        """Say hello, and give the most bytes that the server takes in one request.

        The library swaps the server's two buffer sizes, and holds its limits for requests against answers.
        """
        limits = self.uaclient.protocol._connection._limits
        theirs = await self.uaclient.send_hello(self.server_url.geturl())
        # The smaller one, since some servers swap them too.
        limits.max_send_buffer = min(theirs.ReceiveBufferSize, theirs.SendBufferSize)
        limits.max_recv_buffer = limits.max_message_size = _LARGEST_ANSWER
        limits.max_chunk_count = _LARGEST_ANSWER // 1024
        in_chunks = theirs.MaxChunkCount * (limits.max_send_buffer - _CHUNK_OVERHEAD)
        return float(min(theirs.MaxMessageSize or math.inf, in_chunks or math.inf))

    async def renew_channel(self) -> None:
        """The library judges replies under the old token by the PLC's clock against ours.

        It drops the link when the two disagree, so the token is dated by ours. It also forgets the old keys
        the moment that their lifetime ends, although a Publish request that used them may be answered later.
        """
        self.uaclient.protocol._connection.security_token.CreatedAt = datetime.now(UTC)
        await self.open_secure_channel(renew=True)
        self.uaclient.revolve_security_token()
        old_keys_until = time.monotonic() + self.secure_channel_timeout / 1000
        self.security_policy.symmetric_cryptography.prev_key_expiration = old_keys_until

    async def create_session(self) -> ua.CreateSessionResult:
        """The library cuts the server's certificate from its chain as if it were strict DER, and compares it.

        The server's signature, which it checks with the trusted certificate's key, proves as much.
        """
        policy = self.security_policy
        trusted, policy.peer_certificate = policy.peer_certificate, None
        try:
            return await super().create_session()
        finally:
            policy.peer_certificate = trusted or policy.peer_certificate

    def _encrypt_password(self, password: str, policy_uri: str) -> Any:
        """The library reads the server's certificate strictly here, only for its key."""
        policy = self.security_policy
        theirs = policy.peer_certificate
        policy.peer_certificate = PlcCertificate.chain(theirs or b"")[0].readable.public_bytes(Encoding.DER)
        try:
            return super()._encrypt_password(password, policy_uri)
        finally:
            policy.peer_certificate = theirs

    def adopt_session(self, earlier: Self) -> None:
        """Prepare to activate another client's session. The library does so only with a client that it
        uses again, and those are known to hang."""
        policy = self.security_policy
        policy.peer_certificate = policy.peer_certificate or earlier.security_policy.peer_certificate
        self._server_nonce: bytes = earlier._server_nonce
        self._policy_ids: list[ua.UserTokenPolicy] = earlier._policy_ids
        self.uaclient.session.restore_authentication_token(earlier.uaclient.session.authentication_token)

    def hang_up(self) -> None:
        """With requests unanswered, reset the connection, or the kernel delivers them late."""
        protocol = self.uaclient.protocol
        if protocol is None or protocol.transport is None:
            return
        if protocol._callbackmap:
            with suppress(OSError):
                raw = protocol.transport.get_extra_info("socket")
                raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        protocol.transport.abort()
