"""A copy of the site file that keeps its mapping, but can reach nothing of the real yard."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from humpgate.config.files.toml import parse_toml
from humpgate.config.loader import parse_site
from humpgate.config.site import Site
from humpgate.evaluation.soak.bench import BROKER
from humpgate.simulators.wire.ports import LOOPBACK

JOURNAL = "journal"
_JOURNAL_MB = 100_000
"""The judges read the journal back, so none of it may be deleted."""

# Only what is listed is copied, so that no key that is added later can bring in an address or a secret.
_TABLES = ("version", "site", "safety", "wagon_types", "retarder_types", "positions")
_PLC_KEYS = (
    "namespace",
    "heartbeat_ms",
    "watchdog_ms",
    "timeout_ms",
    "read_ms",
    "air_pressure_unit",
    "nodes",
)
_LINE_KEYS = ("poll_ms", "timeout_ms", "parallel_reads", "gap_ms", "settle_ms", "parity", "stop_bits")


class Isolation:
    def __init__(self, text: str, path: Path, controller: str = "site", *, hump: bool = True) -> None:
        self._site = parse_site(text, path)
        self._document = parse_toml(text, path)
        if controller != "site":
            for position in self._document["positions"].values():
                position["controller"] = controller
        self._tables = (*_TABLES, "hump", "locomotive") if hump else _TABLES
        if self._site.hump is not None and self._site.hump.survey is not None:
            self._document["hump"]["survey"]["file"] = str(self._site.hump.survey.file)
        self._security: dict[str, dict[str, str]] = {name: {"security": "none"} for name in self._site.plcs}

    def secure(self, directory: Path) -> None:
        """Keep each PLC's security policy from now on, with throw-away keys in this directory."""
        from humpgate.simulators.wire.plc.security import stand_in_keys

        for name, plc in self._site.plcs.items():
            self._security[name] = {"security": plc.security} | stand_in_keys(plc, directory)

    @property
    def site(self) -> Site:
        """For a soak that opens no socket."""
        return parse_site(self.text(), Path("site.toml"))

    @property
    def servers(self) -> dict[str, str]:
        """The server behind each link. Modbus lines may share one."""
        return {link: link for link in (BROKER, *(f"plcs.{name}" for name in self._site.plcs))} | {
            f"modbus.{name}": line.url for name, line in self._site.modbus.items()
        }

    def text(self, ports: Mapping[str, int] | None = None) -> str:
        """With each link at this port of the loopback interface, and the journal beside the file."""
        site, document = self._site, self._document
        numbers = {server: number for number, server in enumerate(self.servers.values(), start=1)}
        at = {
            link: f"{LOOPBACK}:{ports[link] if ports else numbers[server]}"
            for link, server in self.servers.items()
        }
        copy = _only(document, self._tables) | {
            "mqtt": {"url": f"mqtt://{at[BROKER]}", "timeout_ms": site.mqtt.timeout_ms},
            "journal": {"directory": JOURNAL, "max_mb": _JOURNAL_MB},
            "plcs": {
                name: {"endpoint": f"opc.tcp://{at[f'plcs.{name}']}"}
                | self._security[name]
                | _only(plc, _PLC_KEYS)
                for name, plc in document["plcs"].items()
            },
            "modbus": {
                name: {"url": f"{'rtu+tcp' if line.rtu else 'tcp'}://{at[f'modbus.{name}']}"}
                | _only(document["modbus"][name], (*_LINE_KEYS, "baud"))
                for name, line in site.modbus.items()
            },
        }
        return _as_toml(copy)


def _only(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in keys}


def _as_toml(table: dict[str, Any], header: str = "", depth: int = 0) -> str:
    inner = {key: value for key, value in table.items() if isinstance(value, dict) and depth < 2}
    lines = [f"{_key(key)} = {_inline(value)}\n" for key, value in table.items() if key not in inner]
    if header and (lines or not inner):
        lines.insert(0, f"\n[{header}]\n")
    for key, value in inner.items():
        lines.append(_as_toml(value, f"{header}.{_key(key)}".lstrip("."), depth + 1))
    return "".join(lines)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    # JSON's strings, numbers and Booleans are TOML's too, but for the one control character that it lets by.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
