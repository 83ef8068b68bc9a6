"""Every fault that a soak can cause, in either mode."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Literal

from humpgate.config.site import Site
from humpgate.evaluation.soak.bench import BROKER, DISK, GATEWAY, SITE_FILE, STANDBY, TOPICS
from humpgate.evaluation.soak.faults import of_cuts, of_sensors, of_yard
from humpgate.evaluation.soak.faults.of_sensors import Act, Sensor, lying
from humpgate.evaluation.soak.faults.of_yard import impairing, its, its_link, its_plc, its_units, one_unit
from humpgate.evaluation.soak.lies import Manner
from humpgate.evaluation.soak.rides import Order

Family = Literal["list", "traffic", "force", "valves", "sensor", "links"]
"""What a fault strikes. The conditions of the promises are stated in these terms."""
Needs = Literal["ds2", "radar", "weigher"]


@dataclass(frozen=True, slots=True)
class Fault:
    family: Family
    spoil: Callable[[Order, Site, Random], None] | None = None
    """Changes a cut before it is announced."""
    act: Act | None = None
    seconds: tuple[float, float] | None = None
    """The range from which its duration is drawn."""
    needs: Needs | None = None
    needs_cut: bool = False
    needs_sockets: bool = False
    site_wide: bool = False
    in_trains: bool = True
    """Whether it can strike where cuts come over a hump."""


# Gains. A radar that nothing can check is promised to be survived only within a quarter of the truth.
_HIGH, _LOW = (1.1, 1.25), (0.75, 0.9)
_HEAVY, _LIGHT = (1.2, 4.0), (0.25, 0.8)
_LATE_S = (0.2, 0.8)
_NEEDS: dict[Sensor, Needs] = {"wheel sensor": "ds2", "radar": "radar", "weigher": "weigher"}


def _lie(
    sensor: Sensor, manner: Manner, *sizes: tuple[float, float], seconds: tuple[float, float] = (10, 60)
) -> Fault:
    return Fault("sensor", act=lying(sensor, manner, *sizes), seconds=seconds, needs=_NEEDS.get(sensor))


def _shared(act: Act, low_s: float, high_s: float, *, sockets: bool, family: Family = "links") -> Fault:
    return Fault(family, act=act, seconds=(low_s, high_s), needs_sockets=sockets, site_wide=True)


FAULTS: dict[str, Fault] = {
    "slippery-wheels": Fault("force", of_cuts.slippery_wheels, in_trains=False),
    "empty-among-loaded": Fault("list", of_cuts.empty_among_loaded),
    "hidden-empty": Fault("list", of_cuts.hidden_empty),
    "listed-as-empty": Fault("list", of_cuts.listed_as_empty),
    "listed-as-loaded": Fault("list", of_cuts.listed_as_loaded),
    "miscounted": Fault("list", of_cuts.miscounted, in_trains=False),
    "unannounced": Fault("list", of_cuts.unannounced, in_trains=False),
    "out-of-turn": Fault("list", of_cuts.out_of_turn, in_trains=False),
    "never-arriving": Fault("list", of_cuts.never_arriving, in_trains=False),
    "withdrawn-cut": Fault("list", act=of_yard.withdrawn_cut, needs_cut=True, in_trains=False),
    "long-pause": Fault("list", of_cuts.long_pause, in_trains=False),
    "close-cuts": Fault("traffic", of_cuts.close_cuts, in_trains=False),
    "close-following": Fault("traffic", of_cuts.close_following, in_trains=False),
    "pulled-back": Fault("traffic", of_cuts.pulled_back, in_trains=False),
    "pushed-through": Fault("traffic", of_cuts.pushed_through, in_trains=False),
    "stopped-cut": Fault("traffic", act=of_yard.stopped_cut, seconds=(5, 25), needs_cut=True),
    "roll-back": Fault("traffic", act=of_yard.roll_back, seconds=(2, 6), needs_cut=True),
    "oily-shoes": Fault("force", act=of_yard.oily_shoes, seconds=(30, 120)),
    "no-force": Fault("force", act=of_yard.no_force, seconds=(20, 70)),
    "retarder-failure": Fault("force", act=of_yard.retarder_failure, seconds=(2, 8)),
    "valves-stuck": Fault("valves", act=of_yard.valves_stuck, seconds=(2, 20)),
    "manual-mode": Fault("links", act=of_yard.manual_mode, seconds=(1, 10)),
    "dead-sensors": Fault("sensor", act=of_sensors.dead_sensors, seconds=(10, 90), needs="ds2"),
    "missed-pulse": Fault("sensor", act=of_sensors.missed_pulse, needs="ds2", needs_cut=True),
    "phantom-pulse": Fault("sensor", act=of_sensors.phantom_pulse, needs="ds2"),
    "wheel-sensor-flickering": _lie("wheel sensor", "flickering"),
    "wheel-sensor-high": _lie("wheel sensor", "scaled", _HIGH),
    "wheel-sensor-low": _lie("wheel sensor", "scaled", _LOW),
    "wheel-sensor-drifting": _lie("wheel sensor", "drifting", _HIGH, _LOW),
    "wheel-sensor-late": _lie("wheel sensor", "late", _LATE_S),
    "wheel-sensor-doubled": _lie("wheel sensor", "doubled"),
    "radar-dropout": _lie("radar", "dead", seconds=(0.5, 3)),
    "radar-stuck": _lie("radar", "stuck", seconds=(2, 30)),
    "radar-flickering": _lie("radar", "flickering"),
    "radar-high": _lie("radar", "scaled", _HIGH),
    "radar-low": _lie("radar", "scaled", _LOW),
    "radar-drifting": _lie("radar", "drifting", _HIGH, _LOW),
    "radar-late": _lie("radar", "late", _LATE_S),
    "radar-failure": Fault("sensor", act=impairing(its("radar"), "faulty"), seconds=(2, 30), needs="radar"),
    "radar-doubled": Fault("sensor", act=impairing(its("radar"), "doubled"), seconds=(5, 30), needs="radar"),
    "weigher-loss": Fault("sensor", act=impairing(its("weigher"), "lost"), seconds=(2, 40), needs="weigher"),
    "weigher-dead": _lie("weigher", "dead"),
    "weigher-stuck": _lie("weigher", "stuck"),
    "weigher-misses": _lie("weigher", "flickering"),
    "weigher-high": _lie("weigher", "scaled", _HEAVY),
    "weigher-low": _lie("weigher", "scaled", _LIGHT),
    "weigher-drifting": _lie("weigher", "drifting", _HEAVY, _LIGHT),
    "weigher-late": _lie("weigher", "late", _LATE_S),
    "weigher-doubled": _lie("weigher", "doubled"),
    "circuit-stuck-clear": _lie("circuit", "dead"),
    "circuit-stuck-occupied": _lie("circuit", "stuck", seconds=(2, 30)),
    "circuit-flickering": _lie("circuit", "flickering", seconds=(1, 10)),
    "circuit-late": _lie("circuit", "late", (0.5, 2.0)),
    "sensor-loss": Fault("sensor", act=impairing(its_units, "lost"), seconds=(1.5, 8)),
    "sensor-freeze": Fault("sensor", act=impairing(its_units, "frozen"), seconds=(1.5, 8)),
    "sensor-restart": Fault("sensor", act=impairing(one_unit, "stopped"), seconds=(0.5, 4)),
    "low-air": _shared(of_yard.low_air, 10, 30, sockets=False, family="force"),
    "high-air": _shared(of_yard.high_air, 20, 60, sockets=False, family="force"),
    "link-loss": _shared(impairing(its_link, "lost"), 0.2, 6, sockets=False),
    "link-freeze": _shared(impairing(its_link, "frozen"), 0.2, 6, sockets=True),
    "link-delay": _shared(impairing(its_link, "delayed"), 3, 10, sockets=True),
    "plc-restart": _shared(impairing(its_plc, "stopped"), 1, 5, sockets=False),
    "plc-stop": _shared(impairing(its_plc, "halted"), 2.5, 8, sockets=False),
    "broker-restart": _shared(impairing(BROKER, "stopped"), 1, 8, sockets=False),
    "gateway-restart": _shared(impairing(GATEWAY, "stopped"), 0.2, 3, sockets=False),
    "gateway-freeze": _shared(impairing(GATEWAY, "frozen"), 0.2, 3, sockets=True),
    "second-gateway": _shared(impairing(STANDBY, "running"), 6, 12, sockets=True),
    "takeover": _shared(impairing(STANDBY, "takeover"), 4, 12, sockets=True),
    "handover": _shared(impairing(STANDBY, "handover"), 4, 12, sockets=True),
    "frozen-commander": _shared(impairing(STANDBY, "thaw"), 4, 12, sockets=True),
    "reload": _shared(impairing(SITE_FILE, "changed"), 1, 2, sockets=True),
    "full-disk": _shared(impairing(DISK, "full"), 3, 10, sockets=False),
    "junk-messages": _shared(impairing(TOPICS, "flooded"), 2, 8, sockets=True),
    "retained-messages": _shared(impairing(BROKER, "littered"), 0.3, 1.5, sockets=True),
}


def fits(kind: str, site: Site, position: str) -> bool:
    needs = FAULTS[kind].needs
    if needs is None:
        return True
    unit = getattr(site.positions[position], needs)
    # Only a topic can have a second sender.
    return unit is not None and (kind != "radar-doubled" or unit.topic is not None)
