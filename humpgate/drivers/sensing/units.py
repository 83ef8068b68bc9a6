"""Builds the source of events for a unit of the site file."""

import time
from collections import Counter

from humpgate.config.checks.wiring import WiredUnit
from humpgate.config.equipment.sensors import Ds2, Weigher
from humpgate.drivers.sensing.ds2 import Ds2Source
from humpgate.drivers.sensing.radar import RadarSource
from humpgate.drivers.sensing.source import Clock, Emit, Source
from humpgate.drivers.sensing.weigher import WeigherSource


def build_source(unit: WiredUnit, emit: Emit, counters: Counter[str], now: Clock = time.monotonic) -> Source:
    if isinstance(unit.settings, Ds2):
        return Ds2Source(unit.position, unit.settings, emit, now, counters)
    if isinstance(unit.settings, Weigher):
        return WeigherSource(unit.position, unit.settings, emit, now, counters)
    return RadarSource(unit.position, unit.settings, emit, now, counters)
