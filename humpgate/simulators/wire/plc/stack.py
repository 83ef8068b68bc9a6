"""asyncua's server, made as strict as a PLC's."""

import asyncio
import copy
import gc
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, NodeData, NodeManagementService
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.standard_address_space import standard_address_space

from humpgate.simulators.wire.plc.security import Doorkeeper
from humpgate.simulators.wire.quirks import Quirks

_HANDLE_NAMESPACE = 255
OnWrite = Callable[[list[ua.WriteValue]], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class Limits:
    sessions: int = 8
    nodes_per_request: int = 1000


@cache
def _standard_nodes() -> dict[ua.NodeId, NodeData]:
    space = AddressSpace()
    # None of it is garbage, and looking for some nearly doubles the time.
    gc.disable()
    try:
        standard_address_space.fill_address_space(NodeManagementService(space))
    finally:
        gc.enable()
    return dict(space._nodes)


def _own_copy(node: NodeData) -> NodeData:
    twin = copy.copy(node)
    twin.references = list(node.references)
    twin.attributes = {key: copy.copy(value) for key, value in node.attributes.items()}
    for value in twin.attributes.values():
        value.datachange_callbacks = {}
    return twin


class StrictServer(InternalServer):  # type: ignore[misc]
    def __init__(self, doorkeeper: Doorkeeper, limits: Limits, on_write: OnWrite, quirks: Quirks) -> None:
        super().__init__()
        self.doorkeeper, self.limits, self.on_write = doorkeeper, limits, on_write
        self.quirks = quirks
        self.publishing_ms = 0.0
        """The shortest interval that it grants, apart from the quirk."""
        self.processor = asyncio.Lock()
        self.busy_s = 0.0
        """How long slow requests have held the processor."""
        self.disabled_clock = True
        self.max_pending_activation_seconds = 120.0  # longer than the slowest handshake

    @property
    def sessions(self) -> list[InternalSession]:
        return [session for session in self._external_sessions.values() if session.is_activated()]

    async def load_standard_address_space(self, shelf_file: object = None) -> None:
        """Build the standard nodes once in a process: they cost a second and 60 MB, and few ever change."""
        nodes = self.aspace._nodes = dict(await asyncio.to_thread(_standard_nodes))
        for node_id, node in nodes.items():
            if ua.ObjectIdNames.get(node_id.Identifier, "").startswith(("Server_", "ObjectsFolder")):
                nodes[node_id] = _own_copy(node)

    def create_session(self, name: str, **options: Any) -> InternalSession:
        return _StrictSession(self, self.aspace, self.subscription_service, name, **options)

    async def stop(self) -> None:
        for session in list(self._external_sessions.values()):
            await session.close_session()
        await super().stop()


class _StrictSession(InternalSession):  # type: ignore[misc]
    iserver: StrictServer

    async def create_session(self, params: ua.CreateSessionParameters, sockname: Any = None) -> Any:
        self.registered: dict[ua.NodeId, ua.NodeId] = {}
        self._client_uri = params.ClientDescription.ApplicationUri
        self.iserver.doorkeeper.check_client(params.ClientCertificate, self._client_uri)
        if len(self.iserver.sessions) >= self.iserver.limits.sessions:
            raise ServiceError(ua.StatusCodes.BadTooManySessions)
        return await super().create_session(params, sockname)

    def activate_session(self, params: ua.ActivateSessionParameters, peer_certificate: bytes | None) -> Any:
        # Again, now with the certificate that the channel has proved: the library lets anyone open a
        # channel without security, whatever the endpoints say.
        self.iserver.doorkeeper.check_client(peer_certificate, self._client_uri)
        return super().activate_session(params, peer_certificate)

    def register(self, nodes: list[ua.NodeId]) -> list[ua.NodeId]:
        """Short ids that hold for this session alone."""
        self._admit(len(nodes))
        handles = [ua.NodeId(len(self.registered) + n + 1, _HANDLE_NAMESPACE) for n in range(len(nodes))]
        self.registered |= zip(handles, nodes, strict=True)
        return handles

    def _resolve(self, items: list[Any]) -> None:
        self._admit(len(items))
        for item in items:
            item.NodeId = self.registered.get(item.NodeId, item.NodeId)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        self._resolve(params.NodesToRead)
        return list(self.iserver.attribute_service.read(params))

    async def create_subscription(self, params: Any, *args: Any, **options: Any) -> Any:
        self._admit(1)
        quirks = self.iserver.quirks
        if "plc-no-subscription" in quirks:
            raise ServiceError(ua.StatusCodes.BadTooManySubscriptions)
        params.RequestedPublishingInterval = max(
            params.RequestedPublishingInterval, self.iserver.publishing_ms, quirks.get("plc-publishing", 0)
        )
        return await super().create_subscription(params, *args, **options)

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        self._resolve(params.NodesToWrite)
        statuses = [await self._write_one(item) for item in params.NodesToWrite]
        await self.iserver.on_write(
            [item for item, status in zip(params.NodesToWrite, statuses, strict=True) if status.is_good()]
        )
        return statuses

    def _admit(self, count: int) -> None:
        if not self.is_activated():
            raise ServiceError(ua.StatusCodes.BadSessionIdInvalid)
        if count > self.iserver.quirks.get("plc-batch", self.iserver.limits.nodes_per_request):
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)

    async def _write_one(self, item: ua.WriteValue) -> ua.StatusCode:
        if item.NodeId not in self.aspace:
            return ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown)
        sent = item.Value
        if sent.SourceTimestamp or sent.ServerTimestamp or not sent.StatusCode.is_good() or item.IndexRange:
            return ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)
        if sent.Value.is_array:
            return ua.StatusCode(ua.StatusCodes.BadTypeMismatch)
        (status,) = await self.iserver.attribute_service.write(ua.WriteParameters([item]), user=self.user)
        return status
