"""The metrics of the node and of each position's device. Which there are depends on the site file alone."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from humpgate.config.files.cutlist import hump_of
from humpgate.service import payloads
from humpgate.tools.operating.alarm_groups import PRIORITIES
from humpgate.tools.operating.picture import Picture
from humpgate.tools.operating.verdict import judge
from humpgate.tools.sparkplug.encoding import Metric, Type

Metrics = dict[str, Metric]
# For each metric: the payload's field, the type, and the unit if it has one.
_Table = dict[str, tuple[str, Type] | tuple[str, Type, str]]

_STATE: _Table = {
    "Mode": ("mode", Type.STRING),
    "Permit": ("permit", Type.BOOLEAN),
    "Queued": ("queued", Type.INT32),
    "Cut/Id": ("cut", Type.STRING),
    "Cut/Target Speed": ("target_mps", Type.DOUBLE, "m/s"),
}
_TRACE: _Table = {"Cut/Speed": ("speed_mps", Type.DOUBLE, "m/s"), "Cut/Place": ("x_m", Type.DOUBLE, "m")}
_RESULT: _Table = {
    "Last Cut/Id": ("cut", Type.STRING),
    "Last Cut/Outcome": ("outcome", Type.STRING),
    "Last Cut/Entry Speed": ("entry_mps", Type.DOUBLE, "m/s"),
    "Last Cut/Target Speed": ("target_mps", Type.DOUBLE, "m/s"),
    "Last Cut/Exit Speed": ("exit_mps", Type.DOUBLE, "m/s"),
    "Last Cut/Exit Deviation": ("exit_sigma_mps", Type.DOUBLE, "m/s"),
    "Last Cut/Error": ("error_mps", Type.DOUBLE, "m/s"),
    "Last Cut/Mass": ("mass_t", Type.DOUBLE, "t"),
    "Last Cut/Weighed": ("weighed", Type.BOOLEAN),
}
_SENSORS = {"ds2": "DS-2", "radar": "Radar", "weigher": "Weigher"}
_GATEWAY: _Table = {
    "Gateway/State": ("state", Type.STRING),
    "Gateway/Role": ("role", Type.STRING),
    "Gateway/Standby": ("standby", Type.STRING),
    "Gateway/Version": ("version", Type.STRING),
}
_HUMP: _Table = {
    "Hump/State": ("state", Type.STRING),
    "Hump/Train": ("train", Type.STRING),
    "Hump/Held": ("held", Type.STRING),
    "Hump/Wanted Speed": ("wanted_mps", Type.DOUBLE, "m/s"),
    "Hump/Speed": ("speed_mps", Type.DOUBLE, "m/s"),
    "Hump/Headwind": ("headwind_mps", Type.DOUBLE, "m/s"),
    "Hump/Temperature": ("temperature_c", Type.DOUBLE, "°C"),
}
_LOCOMOTIVE: _Table = {
    "Locomotive/Mode": ("mode", Type.STRING),
    "Locomotive/Effort": ("effort_kn", Type.DOUBLE, "kN"),
    "Locomotive/Train Mass": ("mass_t", Type.DOUBLE, "t"),
}


def node_metrics(picture: Picture) -> Metrics:
    """While the gateway is not heard, all but `Gateway/Online` are null and stale."""
    site, status, verdict = picture.site, picture.status, judge(picture)
    metrics = _read(status, _GATEWAY) | _alarms(picture.alarms.values())
    metrics["May Hump"] = Metric(Type.BOOLEAN, verdict.answer == "yes")
    metrics["Why Not"] = Metric(Type.STRING, " ".join(reason.why for reason in verdict.reasons))
    for key in ("mqtt", *(f"plcs.{name}" for name in site.plcs), *(f"modbus.{name}" for name in site.modbus)):
        link = status.links.get(key) if status else None
        metrics[f"Links/{key.replace('.', '/')}"] = Metric(Type.BOOLEAN, link.up if link else None)
    if site.hump is not None:
        metrics |= _read(picture.hump, _HUMP)
        free_m = picture.hump.free_lengths_m if picture.hump else {}
        for track in hump_of(site).tracks:
            metrics[f"Tracks/{track}/Free Length"] = Metric(Type.DOUBLE, free_m.get(track), "m")
    if site.locomotive is not None:
        metrics |= _read(picture.get("locomotive", payloads.Locomotive), _LOCOMOTIVE)
    stale = picture.staleness() is not None
    known = {
        name: replace(it, value=None if stale else it.value, stale=stale) for name, it in metrics.items()
    }
    return {"Gateway/Online": Metric(Type.BOOLEAN, not stale)} | known


def device_metrics(picture: Picture, name: str) -> Metrics | None:
    """None is a dead device: the gateway is not heard, or only an earlier run has reported this position."""
    state, heard, position = picture.position(name), picture.metrics, picture.site.positions[name]
    if picture.staleness() or state is None or heard is None or state.gateway != heard.gateway:
        return None
    trace = picture.get(f"positions/{name}/trace", payloads.Trace)
    result = picture.get(f"positions/{name}/result", payloads.Result)
    metrics = _read(state, _STATE) | _read(trace if trace and trace.cut == state.cut else None, _TRACE)
    metrics["Held By"] = Metric(Type.STRING, ", ".join(state.held_by))
    for retarder, stage in zip(position.retarders, state.stages, strict=True):
        metrics[f"Retarders/{retarder.name}/Stage"] = Metric(Type.INT32, stage)
    for key, title in _SENSORS.items():
        if getattr(position, key) is not None:
            metrics[f"Sensors/{title} Fresh"] = Metric(Type.BOOLEAN, getattr(state, f"{key}_fresh"))
    exited_ms = round(1000 * result.exited_at.timestamp()) if result else None
    metrics |= _read(result, _RESULT) | {"Last Cut/Time": Metric(Type.DATE_TIME, exited_ms)}
    return metrics | _alarms(alarm for alarm in picture.alarms.values() if alarm.subject == name)


def _read(payload: Any, table: _Table) -> Metrics:
    return {
        name: Metric(row[1], getattr(payload, row[0], None), "".join(row[2:])) for name, row in table.items()
    }


def _alarms(active: Iterable[payloads.Alarm]) -> Metrics:
    alarms = [alarm for alarm in active if alarm.shelved_until is None]
    counts = {name.title(): sum(alarm.priority == name for alarm in alarms) for name in PRIORITIES}
    counts["Unacknowledged"] = sum(not alarm.acknowledged for alarm in alarms)
    ids = Metric(Type.STRING, ", ".join(sorted(alarm.id for alarm in alarms)))
    return {f"Alarms/{name}": Metric(Type.INT32, count) for name, count in counts.items()} | {
        "Alarms/Ids": ids
    }
