"""All that we take from pymodbus: its framers, its checksum and its serial transport.

Its client cannot keep our rules. It has one request under way, so a dead unit stalls the others for a whole
time-out. It does not tell when a reply came, which mapping a clock needs. And it drops a good reply under a
sloppy header. The serial transport is not among pymodbus's public names, so a test watches it.
"""

import asyncio
import os
import struct

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import SerialTransport

from humpgate.config.equipment.modbus import DEFAULT_BAUD, ModbusLine

_RTU, _TCP = FramerRTU(DecodePDU(is_server=False)), FramerSocket(DecodePDU(is_server=False))


def request_frame(unit: int, function: int, registers: range, number: int, *, rtu: bool) -> bytes:
    pdu = struct.pack(">BHH", function, registers.start, len(registers))
    return (_RTU if rtu else _TCP).encode(pdu, unit, number)


def checksum(data: bytes) -> bytes:
    return FramerRTU.compute_CRC(data).to_bytes(2)


def open_serial(line: ModbusLine, protocol: asyncio.BaseProtocol) -> asyncio.Transport:
    # A pseudo-terminal has no parity, and refuses to be given one.
    is_pseudo = os.path.realpath(line.device or "").startswith("/dev/pts/")
    settings = (line.baud or DEFAULT_BAUD, 8, "N" if is_pseudo else line.parity[0].upper(), line.stop_bits, 0)
    port = SerialTransport(asyncio.get_running_loop(), protocol, line.device, *settings)
    port.setup()
    return port
