"""Units written from the documented layout alone, with none of the simulators' code, and a virtual clock."""

import json
import struct
from collections import Counter

from humpgate.config.checks.wiring import WiredUnit
from humpgate.drivers.sensing.source import Block
from humpgate.drivers.sensing.units import build_source
from tests.support import ore_yard

SIX_SENSORS = {"sensors_m": [-5.0, 2.0, 9.0, 16.0, 23.0, 30.0]}
PLACES = {"ds2": SIX_SENSORS, "radar": {"pickup_m": -12.0}, "weigher": {"at_m": -10.0}}
MODBUS = {"modbus": "trackside", "unit": 9}
MQTT = {"topic": "field/test"}


def us(seconds):
    return round(seconds * 1e6) % 2**32


def radar_block(now, seq, speed_mm_s=4000, flags=1, taken=None, boot=1):
    return struct.pack(
        ">IHHhHI", us(now), boot, seq % 65536, speed_mm_s, flags, us(now if taken is None else taken)
    )


class ForeignDs2:
    def __init__(self, head=0, boot=1):
        self.head, self.boot, self.faults = head, boot, 0
        self.ring = [bytes(12)] * 16

    def axle(self, sensor, coil1, coil2):
        self.head = (self.head + 1) % 65536
        self.ring[self.head % 16] = struct.pack(">HHII", self.head, sensor, us(coil1), us(coil2))

    def block(self, now):
        return struct.pack(">IHHH6x", us(now), self.boot, self.head, self.faults) + b"".join(self.ring)


def axle(seq, coil1, coil2, sensor=1, boot=7):
    return {"boot": boot, "seq": seq, "sensor": sensor, "coil1_us": us(coil1), "coil2_us": us(coil2)}


def alive(head, now, boot=7, faults=()):
    return {"boot": boot, "head": head, "time_us": us(now), "faults": list(faults)}


def sample(seq, taken, speed=4.0, valid=True, boot=2):
    return {"boot": boot, "seq": seq % 65536, "time_us": us(taken), "speed_mps": speed, "valid": valid}


class Bench:
    """One unit's source of events, in virtual time."""

    def __init__(self, kind, transport, **settings):
        settings = PLACES[kind] | transport | settings
        self.settings = getattr(ore_yard({f"positions.tippler.{kind}": settings}).positions["tippler"], kind)
        self.now = 0.0
        self.events = []
        self.counters = Counter()
        unit = WiredUnit("tippler", kind, self.settings)
        self.source = build_source(unit, self.events.append, self.counters, lambda: self.now)

    def read(self, at, data):
        self.now = at
        self.source.take_block(Block(data, at - 0.0004, at, at))
        self.source.settle()

    def hear(self, at, message, retained=False):
        self.now = at
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        self.source.take_message(payload, retained=retained)
        return self.source.settle()

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]
