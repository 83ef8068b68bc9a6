"""Every fault that a soak can cause, in either mode."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Literal

from humpgate.config.site import Site
from humpgate.evaluation.soak.bench import BROKER, DISK, GATEWAY, SITE_FILE, STANDBY, TOPICS, Bench, Script
from humpgate.evaluation.soak.faults import of_cuts, of_yard
from humpgate.evaluation.soak.faults.of_yard import (
    impairing,
    its,
    its_link,
    its_plc,
    its_units,
    one_unit,
    spoiling,
)
from humpgate.evaluation.soak.faults.strike import Strike
from humpgate.evaluation.soak.rides import Order


@dataclass(frozen=True, slots=True)
class Fault:
    spoil: Callable[[Order, Site, Random], None] | None = None
    """Changes a cut before it is announced."""
    act: Callable[[Bench, Strike], Script] | None = None
    seconds: tuple[float, float] | None = None
    """The range from which its duration is drawn."""
    needs: Literal["ds2", "radar", "weigher"] | None = None
    needs_cut: bool = False
    needs_sockets: bool = False
    site_wide: bool = False
    in_trains: bool = True
    """Whether it can strike where cuts come over a hump."""


def _shared(act: Callable[[Bench, Strike], Script], low_s: float, high_s: float, *, sockets: bool) -> Fault:
    return Fault(act=act, seconds=(low_s, high_s), needs_sockets=sockets, site_wide=True)


FAULTS: dict[str, Fault] = {
    "slippery-wheels": Fault(of_cuts.slippery_wheels, in_trains=False),
    "empty-among-loaded": Fault(of_cuts.empty_among_loaded),
    "hidden-empty": Fault(of_cuts.hidden_empty),
    "listed-as-empty": Fault(of_cuts.listed_as_empty),
    "listed-as-loaded": Fault(of_cuts.listed_as_loaded),
    "miscounted": Fault(of_cuts.miscounted, in_trains=False),
    "unannounced": Fault(of_cuts.unannounced, in_trains=False),
    "out-of-turn": Fault(of_cuts.out_of_turn, in_trains=False),
    "never-arriving": Fault(of_cuts.never_arriving, in_trains=False),
    "close-cuts": Fault(of_cuts.close_cuts, in_trains=False),
    "withdrawn-cut": Fault(act=of_yard.withdrawn_cut, needs_cut=True, in_trains=False),
    "stopped-cut": Fault(act=of_yard.stopped_cut, seconds=(5, 25), needs_cut=True),
    "roll-back": Fault(act=of_yard.roll_back, seconds=(2, 6), needs_cut=True),
    "oily-shoes": Fault(act=of_yard.oily_shoes, seconds=(30, 120)),
    "retarder-failure": Fault(act=of_yard.retarder_failure, seconds=(2, 8)),
    "manual-mode": Fault(act=of_yard.manual_mode, seconds=(1, 10)),
    "dead-sensors": Fault(act=of_yard.dead_sensors, seconds=(10, 90), needs="ds2"),
    "missed-pulse": Fault(act=of_yard.missed_pulse, needs="ds2", needs_cut=True),
    "phantom-pulse": Fault(act=of_yard.phantom_pulse, needs="ds2"),
    "radar-dropout": Fault(act=spoiling("radar", "dead"), seconds=(0.5, 3), needs="radar"),
    "radar-failure": Fault(act=impairing(its("radar"), "faulty"), seconds=(2, 30), needs="radar"),
    "weigher-loss": Fault(act=impairing(its("weigher"), "lost"), seconds=(2, 40), needs="weigher"),
    "weigher-dead": Fault(act=spoiling("weigher", "dead"), seconds=(10, 60), needs="weigher"),
    "weigher-stuck": Fault(act=spoiling("weigher", "stuck"), seconds=(10, 60), needs="weigher"),
    "weigher-misses": Fault(act=spoiling("weigher", "patchy"), seconds=(10, 60), needs="weigher"),
    "sensor-loss": Fault(act=impairing(its_units, "lost"), seconds=(1.5, 8)),
    "sensor-freeze": Fault(act=impairing(its_units, "frozen"), seconds=(1.5, 8)),
    "sensor-restart": Fault(act=impairing(one_unit, "stopped"), seconds=(0.5, 4)),
    "low-air": _shared(of_yard.low_air, 10, 30, sockets=False),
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
    return needs is None or getattr(site.positions[position], needs) is not None
