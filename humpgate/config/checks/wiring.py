"""Offline checks of how the sensors are wired. Each problem is a line: "key: what is wrong; the fix"."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from humpgate.config.equipment.sensors import Ds2, Radar, Weigher
from humpgate.config.errors import InputError
from humpgate.config.site import Site

# Two axles of a bogie, 1.85 m apart, at the highest entry speed of 8.5 m/s.
_AXLE_GAP_S = 0.2
_FIRST_IN_MANUALS = {"input": 30001, "holding": 40001}
_LOOPBACK_NAMES = ("localhost", "::1")


class WiredUnit(NamedTuple):
    position: str
    kind: str
    settings: Ds2 | Radar | Weigher

    @property
    def key(self) -> str:
        return f"positions.{self.position}.{self.kind}"


def wired_units(site: Site) -> list[WiredUnit]:
    return [
        WiredUnit(name, kind, settings)
        for name, position in site.positions.items()
        for kind, settings in (
            ("ds2", position.ds2),
            ("radar", position.radar),
            ("weigher", position.weigher),
        )
        if settings is not None
    ]


def units_on(site: Site, line: str | None) -> list[WiredUnit]:
    """The units of a Modbus line, or for None those on MQTT."""
    return [unit for unit in wired_units(site) if unit.settings.modbus == line]


def is_loopback(host: str) -> bool:
    return host in _LOOPBACK_NAMES or (host.startswith("127.") and host.replace(".", "").isdigit())


def wiring_errors(site: Site) -> list[str]:
    """Clashes that would give one sensor's data to another."""
    return [*_topic_clashes(site), *_line_clashes(site), *_register_clashes(site)]


def wiring_warnings(site: Site) -> list[str]:
    warnings = [warning for line in site.modbus for warning in _line_warnings(site, line)]
    warnings += (
        f"{unit.key}.fields: with no clock, a frozen or delayed weigher looks like an idle one; add time"
        for unit in wired_units(site)
        if isinstance(unit.settings, Weigher) and "time" not in unit.settings.layout()
    )
    warnings += _address_warnings(site)
    if site.mqtt.password and not site.mqtt.tls and not is_loopback(site.mqtt.address[0]):
        warnings.append("mqtt.url: the password crosses the network in the clear; use mqtts://")
    return warnings


def broker_access_problems(site: Site) -> list[str]:
    """Certificates and secrets that this machine lacks."""
    problems: list[str] = []
    try:
        site.mqtt.tls_context()
    except InputError as error:
        problems += (
            line if line.startswith("mqtt.") else f"mqtt.private_key_password: {line}"
            for line in error.problems
        )
    try:
        if site.mqtt.password:
            site.mqtt.password.read()
    except InputError as error:
        problems.append(f"mqtt.password: {error}")
    return problems


def _address_warnings(site: Site) -> Iterator[str]:
    for unit in wired_units(site):
        for table, first in _FIRST_IN_MANUALS.items():
            if first <= (address := unit.settings.address) < first + 9999:
                yield (
                    f"{unit.key}.address: {address} looks like a manual's register number; if so, write "
                    f'address = {address - first} and table = "{table}"'
                )


def _topic_clashes(site: Site) -> Iterator[str]:
    owners: dict[str, str] = {}
    for unit in units_on(site, None):
        topic = unit.settings.topic or ""
        if owners.setdefault(topic, unit.key) != unit.key:
            yield f"{unit.key}.topic: {owners[topic]} has the same topic; give each unit its own"
        if topic.startswith(f"humpgate/{site.site}/"):
            yield f"{unit.key}.topic: it is among the gateway's own topics; move it, for example to field/"


def _line_clashes(site: Site) -> Iterator[str]:
    for (first, a), (second, b) in combinations(site.modbus.items(), 2):
        if a.device is not None and a.device == b.device:
            yield f"modbus.{second}.url: modbus.{first} has the same serial port; make them one line"
    for name, line in site.modbus.items():
        for unit in units_on(site, name) if line.rtu else ():
            if not 1 <= unit.settings.unit <= 247:
                yield f"{unit.key}.unit: no RTU unit answers to {unit.settings.unit}; use an id from 1 to 247"


def _register_clashes(site: Site) -> Iterator[str]:
    owners: dict[tuple[object, ...], tuple[str, str]] = {}
    for unit in wired_units(site):
        settings = unit.settings
        if settings.modbus is None:
            continue
        space = (site.modbus[settings.modbus].url, settings.unit, settings.table)
        taken = ((name, register) for name, span in settings.places() for register in span)
        for name, register in taken:
            key, other = owners.setdefault((*space, register), (unit.key, name))
            # These may share: two flags, a lone slot's number and the head, and one device's clock.
            shared = ({"valid", "fault"}, {"seq", "head"}) if key == unit.key else ({"time"}, {"boot"})
            if (key, other) != (unit.key, name) and {name, other} not in shared:
                fix = "correct its offset or type" if key == unit.key else "give it another unit or address"
                yield f"{unit.key}: its {name} is in register {register}, which holds {other} of {key}; {fix}"
                break


def _line_warnings(site: Site, name: str) -> Iterator[str]:
    line, units = site.modbus[name], units_on(site, name)
    if not units:
        yield f"modbus.{name}: no sensor is on this line; remove it, or name it in a ds2, radar or weigher"
    longer_gap_s = max(0.0, (line.gap_ms or 0) / 1000 - line.frame_gap_s)
    round_ms = 1000 * sum(line.read_s(len(unit.settings.block())) + longer_gap_s for unit in units)
    if round_ms > line.poll_ms:
        yield (
            f"modbus.{name}.poll_ms: the line is too slow for {line.poll_ms} ms, as reading its units once "
            f"takes {round_ms:.0f} ms; raise baud or poll_ms, or spread the units over more lines"
        )
    elif line.rtu and not line.byte_s:
        yield f"modbus.{name}: the speed of the serial line behind it is unknown; set baud"
    period_ms = max(round_ms, line.poll_ms)
    for unit in units:
        settings = unit.settings
        if isinstance(settings, Radar):
            keeps_ms: float = settings.period_ms
        else:
            sensors = len(settings.sensors_m) if isinstance(settings, Ds2) else 1
            keeps_ms = 1000 * _AXLE_GAP_S * settings.ring.slots / sensors
        if period_ms > keeps_ms:
            yield (
                f"{unit.key}: it is read every {period_ms:.0f} ms, but may overwrite its data after "
                f"{keeps_ms:.0f} ms; make modbus.{name} faster"
            )
