"""Faults of a single sensor that its unit does not report."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Literal

from humpgate.evaluation.soak.bench import Bench, Script
from humpgate.evaluation.soak.faults.strike import Strike
from humpgate.evaluation.soak.lies import Lapse, Lie, Manner, Source

Sensor = Literal["wheel sensor", "radar", "weigher", "circuit"]
Act = Callable[[Bench, Strike], Script]

_PHANTOM_MPS = (1.0, 7.0)


def lying(sensor: Sensor, manner: Manner, *sizes: tuple[float, float]) -> Act:
    """The lie's size is drawn from one of the ranges."""

    def act(bench: Bench, strike: Strike) -> Script:
        size = strike.rng.uniform(*strike.rng.choice(sizes)) if sizes else 0.0
        source: Source = strike.sensors[0] if sensor == "wheel sensor" else sensor
        return _tell(bench, strike, [source], Lie(manner, size, strike.duration_s, strike.rng))

    return act


def dead_sensors(bench: Bench, strike: Strike) -> Script:
    return _tell(bench, strike, strike.sensors, Lie("dead", 0.0, strike.duration_s, strike.rng))


def missed_pulse(bench: Bench, strike: Strike) -> Script:
    to_miss = bench.lies.pulses_to_miss
    to_miss[strike.position] += 1
    while to_miss[strike.position] and strike.ride is not None and not strike.ride.gone:
        yield
    to_miss[strike.position] = 0


def phantom_pulse(bench: Bench, strike: Strike) -> Script:
    """Under a cut it has the cut's own speed, which makes it hardest to tell from an axle."""
    rolling = strike.ride is not None and strike.ride.body.v > _PHANTOM_MPS[0]
    speed_mps = strike.ride.body.v if strike.ride and rolling else strike.rng.uniform(*_PHANTOM_MPS)
    bench.phantom_at[strike.position] = bench.plant.now
    bench.invent_pulse(strike.position, strike.sensors[0], speed_mps)
    yield


def _tell(bench: Bench, strike: Strike, sources: Iterable[Source], lie: Lie) -> Script:
    """A sensor tells one lie at a time, so this waits its turn."""
    lies, plant = bench.lies, bench.plant
    keys = [(strike.position, source) for source in sources]
    while any(key in lies.told for key in keys):
        yield
    lie.began, lapse = plant.now, Lapse(plant.now)
    for key in keys:
        lies.told[key] = lie
        lies.lapses[key].append(lapse)
    if keys == [(strike.position, "circuit")]:
        yield from _falsify_circuit(bench, strike.position, lie)
    else:
        yield from bench.last(lie.seconds)
    lapse.ended = plant.now
    for key in keys:
        del lies.told[key]


def _falsify_circuit(bench: Bench, name: str, lie: Lie) -> Script:
    """A dead one shows clear, and a stuck one occupied. A flicker shows the opposite of the truth."""
    plant, position = bench.plant, bench.plant.positions[name]
    history = deque([(plant.now, position.occupied)])
    for _ in bench.last(lie.seconds):
        history.append((plant.now, position.occupied))
        while history[0][0] < plant.now - lie.size:
            history.popleft()
        if lie.manner == "flickering":
            position.circuit_shows = position.occupied != lie.hides(plant.now)
        else:
            position.circuit_shows = history[0][1] if lie.manner == "late" else lie.manner == "stuck"
        yield
    position.circuit_shows = None
