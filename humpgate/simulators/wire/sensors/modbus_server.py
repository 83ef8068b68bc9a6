"""Serves the simulated units of one line with pymodbus."""

from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from humpgate.config.checks.wiring import is_loopback
from humpgate.config.equipment.modbus import DEFAULT_BAUD, ModbusLine
from humpgate.config.errors import JobError
from humpgate.simulators.wire.quirks import Quirks
from humpgate.simulators.wire.sensors.encoding import RegisterImage
from humpgate.simulators.wire.sensors.modbus_quirks import LineQuirks
from humpgate.simulators.wire.sensors.serial_port import serial_port
from humpgate.simulators.wire.sensors.units import Unit

_TABLES = {3: "holding", 4: "input"}


async def _refresh(
    images: list[RegisterImage],
    used: set[int],
    quirks: LineQuirks,
    function: int,
    start: int,
    address: int,
    count: int,
    registers: list[int],
    _: object,
) -> ExcCodes | None:
    """Fill in the registers just as they are read, so that a unit's clock is never stale."""
    in_table = [image for image in images if image.unit.settings.table == _TABLES.get(function)]
    if not in_table:
        return ExcCodes.ILLEGAL_FUNCTION
    asked = [
        image for image in in_table if image.block.start < address + count and address < image.block.stop
    ]
    if any(image.unit.silent for image in asked) or quirks.misses_request():
        raise NoSuchIdException("silenced")
    if quirks.refuses(range(address, address + count), used):
        return ExcCodes.ILLEGAL_ADDRESS
    registers[address - start : address - start + count] = [0] * count
    for image in asked:
        offset = image.block.start - start
        fresh = image.registers()
        if len(asked) > 1:
            fresh = [new or old for new, old in zip(fresh, registers[offset:], strict=False)]
        registers[offset : offset + len(fresh)] = fresh
    return None if asked else ExcCodes.ILLEGAL_ADDRESS


def _devices(units: list[Unit], quirks: LineQuirks) -> list[SimDevice]:
    by_id: defaultdict[int, list[RegisterImage]] = defaultdict(list)
    for unit in units:
        by_id[unit.settings.unit].append(RegisterImage(unit))
    devices = []
    for unit_id, images in by_id.items():
        start = min(min(image.block.start, image.unit.settings.address) for image in images)
        stop = max(image.block.stop for image in images)
        memory = SimData(start, count=stop - start, values=0, datatype=DataType.REGISTERS)
        used = {register for image in images for _, span in image.unit.settings.places() for register in span}
        devices.append(SimDevice(unit_id, simdata=[memory], action=partial(_refresh, images, used, quirks)))
    return devices


def _hang_up(server: ModbusTcpServer) -> None:
    for connection in list(server.active_connections.values()):
        connection.close()


@asynccontextmanager
async def serve_line(
    line: ModbusLine, units: list[Unit], listen: str | None, quirks: Quirks
) -> AsyncIterator[None]:
    """It listens on `listen`, or else on the line's own address, which must then be loopback."""
    played = LineQuirks(line, quirks)
    async with AsyncExitStack() as stack:
        server: ModbusSerialServer | ModbusTcpServer
        if line.device:
            port = await stack.enter_async_context(serial_port(Path(line.device)))
            baud = line.baud or DEFAULT_BAUD
            server = ModbusSerialServer(
                _devices(units, played),
                port=port,
                baudrate=baud,
                ignore_missing_devices=True,
                trace_packet=played.on_packet,
            )
        else:
            host, tcp_port = line.address
            if listen is None and not is_loopback(host):
                raise JobError(f"the simulators serve only on loopback, and not at {line.url}; use 127.0.0.1")
            server = ModbusTcpServer(
                _devices(units, played),
                address=(listen or host, tcp_port),
                framer=FramerType.RTU if line.rtu else FramerType.SOCKET,
                ignore_missing_devices=True,
                trace_packet=played.on_packet,
                trace_connect=played.on_connect,
            )
            played.hang_up = partial(_hang_up, server)
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            raise JobError(
                f"cannot listen at {line.url}; stop what listens there, or change the port"
            ) from None
        stack.push_async_callback(server.shutdown)
        yield
