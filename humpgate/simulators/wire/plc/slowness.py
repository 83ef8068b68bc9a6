"""asyncua's server, made as slow and as small as the quirks say."""

import asyncio
from dataclasses import replace
from typing import Any

from asyncua import Server, ua
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import nodeid_from_binary

from humpgate.simulators.wire.plc.stack import StrictServer

_PUBLISH = ua.NodeId(ua.ObjectIds.PublishRequest_Encoding_DefaultBinary)
_SMALLEST_BUFFER = 8192


class SlowServer(Server):  # type: ignore[misc]
    async def start(self) -> None:
        """As the library's own, which has no hook for its connections."""
        await self._setup_server_nodes()
        await self.iserver.start()
        self.bserver = _Listener(self.iserver, *self.socket_address, self.limits)
        self.bserver.set_policies(self._policies)
        try:
            await self.bserver.start()
        except OSError:
            await self.iserver.stop()
            raise


class _Listener(BinaryServer):  # type: ignore[misc]
    def _make_protocol(self) -> OPCUAProtocol:
        limits = self.limits
        if size := int(self.iserver.quirks.get("plc-message", 0)):
            buffer = max(size, _SMALLEST_BUFFER)
            limits = replace(
                limits,
                max_recv_buffer=buffer,
                max_send_buffer=buffer,
                max_message_size=size,
                max_chunk_count=1,
            )
        return _Connection(self.iserver, self._policies, self.clients, self.closing_tasks, limits)


class _Connection(OPCUAProtocol):  # type: ignore[misc]
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.transport is not None:
            self.processor = _Processor(self.iserver, transport, self.limits)
            self.processor.set_policies(self.policies)


class _Processor(UaProcessor):  # type: ignore[misc]
    iserver: StrictServer

    async def process(self, header: ua.Header, body: Any) -> Any:
        # A first channel without security has no keys to work out.
        if header.MessageType == ua.MessageType.SecureOpen and (
            header.ChannelId or b"#None" not in bytes(body)[:80]
        ):
            await self._work("plc-handshake")
        return await super().process(header, body)

    async def process_message(self, seqhdr: Any, body: Any) -> Any:
        if nodeid_from_binary(body.copy()) != _PUBLISH:
            await self._work("plc-slow")
        return await super().process_message(seqhdr, body)

    def send_response(self, handle: int, seqhdr: Any, response: Any, *kind: Any) -> None:
        lifetime_s = self.iserver.quirks.get("plc-lifetime")
        if lifetime_s and isinstance(response, ua.OpenSecureChannelResponse):
            token = response.Parameters.SecurityToken
            token.RevisedLifetime = min(token.RevisedLifetime, round(1000 * lifetime_s))
        elif isinstance(response, ua.RegisterNodesResponse):  # which the library only echoes
            response.Parameters.RegisteredNodeIds = self.session.register(
                response.Parameters.RegisteredNodeIds
            )
        super().send_response(handle, seqhdr, response, *kind)

    async def _work(self, quirk: str) -> None:
        """All connections wait for the one processor."""
        async with self.iserver.processor:
            if work_ms := self.iserver.quirks.get(quirk):
                self.iserver.busy_s += work_ms / 1000
                await asyncio.sleep(work_ms / 1000)
