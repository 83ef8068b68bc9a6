"""Faults that strike the yard's equipment, or a cut on its way."""

from collections.abc import Callable

from humpgate.config.stock import NOMINAL_AIR_MPA
from humpgate.evaluation.soak.bench import Bench, Harm, Script
from humpgate.evaluation.soak.faults.strike import Strike
from humpgate.evaluation.soak.rides import shunt
from humpgate.service.broker.commands import WithdrawCut
from humpgate.simulators.plant.retarder import TrueRetarder

_OILY_GRIP, _NO_GRIP = (0.4, 0.7), 0.01
_HIGH_AIR = (1.1, 1.35)
"""Of the nominal pressure."""
_AIR_BELOW_MINIMUM_MPA = 0.06
_AIR_STEP_S = 0.25
_ROLLING_BACK_MPS = -0.6


def oily_shoes(bench: Bench, strike: Strike) -> Script:
    retarder = strike.rng.choice(bench.plant.positions[strike.position].retarders)
    return _weaken(bench, [retarder], strike.rng.uniform(*_OILY_GRIP), strike.duration_s)


def no_force(bench: Bench, strike: Strike) -> Script:
    """The valves move, and no fault is reported."""
    return _weaken(bench, bench.plant.positions[strike.position].retarders, _NO_GRIP, strike.duration_s)


def _weaken(bench: Bench, retarders: list[TrueRetarder], grip: float, seconds: float) -> Script:
    for retarder in retarders:
        retarder.grip *= grip
    yield from bench.wait(seconds)
    for retarder in retarders:
        retarder.grip /= grip


def valves_stuck(bench: Bench, strike: Strike) -> Script:
    retarder = strike.rng.choice(bench.plant.positions[strike.position].retarders)
    retarder.stuck = True
    yield from bench.wait(strike.duration_s)
    retarder.stuck = False


def low_air(bench: Bench, strike: Strike) -> Script:
    return _move_air(
        bench, max(0.0, bench.site.safety.min_air_mpa - _AIR_BELOW_MINIMUM_MPA), strike.duration_s
    )


def high_air(bench: Bench, strike: Strike) -> Script:
    return _move_air(bench, NOMINAL_AIR_MPA * strike.rng.uniform(*_HIGH_AIR), strike.duration_s)


def _move_air(bench: Bench, to_mpa: float, seconds: float) -> Script:
    """The pressure moves for half of the time, stays, and is then back at once."""
    plant = bench.plant
    while plant.air_mpa != NOMINAL_AIR_MPA:
        yield
    began = plant.now
    while (share := (plant.now + _AIR_STEP_S - began) / seconds) < 1:
        plant.air_mpa = NOMINAL_AIR_MPA + (to_mpa - NOMINAL_AIR_MPA) * min(1.0, 2 * share)
        yield from bench.wait(_AIR_STEP_S)
    plant.air_mpa = NOMINAL_AIR_MPA


def retarder_failure(bench: Bench, strike: Strike) -> Script:
    retarder = strike.rng.choice(bench.plant.positions[strike.position].retarders)
    retarder.fault = True
    yield from bench.wait(strike.duration_s)
    retarder.fault = False


def manual_mode(bench: Bench, strike: Strike) -> Script:
    program, name = bench.programs[strike.position], strike.position
    retarders = bench.plant.positions[name].retarders
    program.levers[name] = [strike.rng.randint(0, retarder.build.top_stage // 2) for retarder in retarders]
    program.auto[name] = False
    yield from bench.wait(strike.duration_s)
    program.auto[name] = True


def stopped_cut(bench: Bench, strike: Strike) -> Script:
    if strike.ride is not None and not strike.ride.shunted:
        yield from shunt(bench, strike.ride, 0.0, strike.duration_s)


def roll_back(bench: Bench, strike: Strike) -> Script:
    if strike.ride is not None and not strike.ride.shunted:
        yield from shunt(bench, strike.ride, _ROLLING_BACK_MPS, strike.duration_s)
        yield from shunt(bench, strike.ride, 0.0, 1.0)


def withdrawn_cut(bench: Bench, strike: Strike) -> Script:
    if strike.ride is not None:
        strike.ride.withdrawn_at = bench.plant.now
        bench.send(WithdrawCut(id=strike.ride.id))
    yield


Parts = Callable[[Bench, Strike], list[str]]


def impairing(parts: Parts | str, harm: Harm) -> Callable[[Bench, Strike], Script]:
    def strike_parts(bench: Bench, strike: Strike) -> Script:
        found = [parts] if isinstance(parts, str) else parts(bench, strike)
        return bench.impair(found, harm, strike.duration_s, strike.delay_s if harm == "delayed" else 0.0)

    return strike_parts


def its(kind: str) -> Parts:
    return lambda bench, strike: [unit.key for unit in bench.units[strike.position] if unit.kind == kind]


def its_units(bench: Bench, strike: Strike) -> list[str]:
    return [unit.key for unit in bench.units[strike.position]]


def one_unit(bench: Bench, strike: Strike) -> list[str]:
    return [strike.rng.choice(its_units(bench, strike))]


def its_plc(bench: Bench, strike: Strike) -> list[str]:
    return [f"plcs.{bench.site.positions[strike.position].plc}"]


def its_link(bench: Bench, strike: Strike) -> list[str]:
    return [strike.link]
