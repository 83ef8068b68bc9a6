"""Faults that a cut brings with it: in its wagons, its papers or its timing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random

from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.rides import Order
from humpgate.simulators.plant.cuts import draw_cut

_SLIPPERY_GRIP = (0.25, 0.5)
_LOADED_AXLE_T = 21.0
_FOLLOWERS, _HUMPING_GAPS_M = (3, 6), (20.0, 45.0)
_LONG_PAUSE_S = (60.0, 1200.0)
_SHUNTING_MPS = (0.5, 1.5)


def slippery_wheels(order: Order, site: Site, rng: Random) -> None:
    cut, grip = order.arrival.cut, rng.uniform(*_SLIPPERY_GRIP)
    wagons = tuple(replace(w, axle_friction=tuple(grip * f for f in w.axle_friction)) for w in cut.wagons)
    order.arrival = replace(order.arrival, cut=replace(cut, wagons=wagons))


def empty_among_loaded(order: Order, site: Site, rng: Random) -> None:
    first = order.arrival.cut.listed[0]
    wagons = [_loaded(site, first), _loaded(site, first), _empty(site, first)]
    rng.shuffle(wagons)
    _rebuild(order, site, rng, wagons, listed=wagons)


def hidden_empty(order: Order, site: Site, rng: Random) -> None:
    first = order.arrival.cut.listed[0]
    listed = [_loaded(site, first)] * rng.randint(2, 4)
    hidden = rng.randrange(len(listed))
    wagons = [_empty(site, first) if index == hidden else each for index, each in enumerate(listed)]
    _rebuild(order, site, rng, wagons, listed=listed)


def listed_as_empty(order: Order, site: Site, rng: Random) -> None:
    wagons = order.arrival.cut.listed
    _rebuild(order, site, rng, [_loaded(site, w) for w in wagons], listed=[_empty(site, w) for w in wagons])


def listed_as_loaded(order: Order, site: Site, rng: Random) -> None:
    wagons = order.arrival.cut.listed
    _rebuild(order, site, rng, [_empty(site, w) for w in wagons], listed=[_loaded(site, w) for w in wagons])


def miscounted(order: Order, site: Site, rng: Random) -> None:
    wagons = order.arrival.cut.listed
    shorter = len(wagons) > 1 and rng.random() < 0.5
    if order.listed is not None:
        order.listed = wagons[:-1] if shorter else (*wagons[:59], wagons[-1])


def unannounced(order: Order, site: Site, rng: Random) -> None:
    order.listed = None


def out_of_turn(order: Order, site: Site, rng: Random) -> None:
    order.after_intruder = True


def never_arriving(order: Order, site: Site, rng: Random) -> None:
    order.after_ghost = True


def close_cuts(order: Order, site: Site, rng: Random) -> None:
    order.followers = max(1, order.followers)


def close_following(order: Order, site: Site, rng: Random) -> None:
    order.followers, order.gaps_m = rng.randint(*_FOLLOWERS), _HUMPING_GAPS_M


def long_pause(order: Order, site: Site, rng: Random) -> None:
    order.pause_s = math.exp(rng.uniform(*map(math.log, _LONG_PAUSE_S)))


def pulled_back(order: Order, site: Site, rng: Random) -> None:
    _add_move(order, site, rng, -rng.uniform(*_SHUNTING_MPS))


def pushed_through(order: Order, site: Site, rng: Random) -> None:
    _add_move(order, site, rng, rng.uniform(*_SHUNTING_MPS))


def _add_move(order: Order, site: Site, rng: Random, speed_mps: float) -> None:
    wagons = [_empty(site, order.arrival.cut.listed[0])] * rng.randint(1, 3)
    cut = draw_cut(site, f"{order.arrival.cut.id}-move", wagons, order.scatter, rng)
    order.moves.append(replace(order.arrival, cut=cut, entry_mps=speed_mps))


def _empty(site: Site, wagon: Wagon) -> Wagon:
    return Wagon(type=wagon.type, mass_t=site.wagon_types[wagon.type].tare_t)


def _loaded(site: Site, wagon: Wagon) -> Wagon:
    build = site.wagon_types[wagon.type]
    return Wagon(type=wagon.type, mass_t=min(400, max(build.tare_t, _LOADED_AXLE_T * len(build.axles_m))))


def _rebuild(
    order: Order, site: Site, rng: Random, wagons: Sequence[Wagon], *, listed: Sequence[Wagon]
) -> None:
    cut = draw_cut(site, order.arrival.cut.id, wagons, order.scatter, rng)
    order.arrival = replace(order.arrival, cut=cut)
    if order.listed is not None:
        order.listed = tuple(listed)
