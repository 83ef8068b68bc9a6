"""Faults that strike the yard's equipment, or a cut on its way."""

from collections.abc import Callable

from humpgate.config.stock import NOMINAL_AIR_MPA
from humpgate.evaluation.soak.bench import Bench, Harm, Quirk, Script, Source
from humpgate.evaluation.soak.faults.strike import Strike
from humpgate.evaluation.soak.rides import shunt
from humpgate.service.broker.commands import WithdrawCut

_OILY_GRIP = (0.4, 0.7)
_AIR_BELOW_MINIMUM_MPA = 0.06
_AIR_STEP_S = 0.25
_PHANTOM_MPS = (1.0, 7.0)
_ROLLING_BACK_MPS = -0.6


def oily_shoes(bench: Bench, strike: Strike) -> Script:
    retarder = strike.rng.choice(bench.plant.positions[strike.position].retarders)
    grip = strike.rng.uniform(*_OILY_GRIP)
    retarder.grip *= grip
    yield from bench.wait(strike.duration_s)
    retarder.grip /= grip


def low_air(bench: Bench, strike: Strike) -> Script:
    """The pressure sinks for half of the time, stays low, and is then back at once."""
    plant, began = bench.plant, bench.plant.now
    fall_mpa = NOMINAL_AIR_MPA - max(0.0, bench.site.safety.min_air_mpa - _AIR_BELOW_MINIMUM_MPA)
    while (share := (plant.now - began) / strike.duration_s) < 1:
        plant.air_mpa = min(plant.air_mpa, NOMINAL_AIR_MPA - fall_mpa * min(1.0, 2 * share))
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


def dead_sensors(bench: Bench, strike: Strike) -> Script:
    return bench.spoil(strike.position, strike.sensors, "dead", strike.duration_s)


def missed_pulse(bench: Bench, strike: Strike) -> Script:
    bench.pulses_to_miss[strike.position] += 1
    while bench.pulses_to_miss[strike.position] and strike.ride is not None and not strike.ride.gone:
        yield
    bench.pulses_to_miss[strike.position] = 0


def phantom_pulse(bench: Bench, strike: Strike) -> Script:
    """Under a cut it has the cut's own speed, which makes it hardest to tell from an axle."""
    rolling = strike.ride is not None and strike.ride.body.v > _PHANTOM_MPS[0]
    speed_mps = strike.ride.body.v if strike.ride and rolling else strike.rng.uniform(*_PHANTOM_MPS)
    bench.phantom_at[strike.position] = bench.plant.now
    bench.invent_pulse(strike.position, strike.sensors[0], speed_mps)
    yield


def spoiling(source: Source, quirk: Quirk) -> Callable[[Bench, Strike], Script]:
    return lambda bench, strike: bench.spoil(strike.position, [source], quirk, strike.duration_s)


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
