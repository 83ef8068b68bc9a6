"""Site files drawn at random: layouts, sensors, stages and stock. Every second one has a weigher."""

import json
from random import Random

_STOCK = {
    "gondola": (13.92, [0.0, 1.85, 8.65, 10.5], 22.0),
    "tank": (12.02, [0.0, 1.85, 7.8, 9.65], 25.5),
    "hopper": (14.72, [0.0, 1.85, 10.5, 12.35], 22.0),
    "flat": (19.62, [0.0, 1.85, 14.72, 16.57], 24.0),
    "box": (16.5, [0.0, 1.8, 11.2, 13.0], 23.5),
    "van": (14.02, [0.0, 8.0], 13.0),
}
_HEAD = """version = 1
site = "random-{number}"
mqtt = {{ url = "mqtt://127.0.0.1:1883" }}
plcs.main = {{ endpoint = "opc.tcp://127.0.0.1:4840", namespace = "urn:humpgate:plc", security = "none" }}
modbus.line = {{ url = "tcp://127.0.0.1:5020", poll_ms = 10 }}
"""


def random_site(seed: int, number: int) -> str:
    rng = Random(f"{seed}/site/{number}")
    kinds = rng.sample(sorted(_STOCK), rng.randint(1, 3))
    lines = [_HEAD.format(number=number)]
    for kind in kinds:
        length_m, axles_m, tare_t = _STOCK[kind]
        lines.append(f"wagon_types.{kind} = {_table(length_m=length_m, axles_m=axles_m, tare_t=tare_t)}")
    count, stages, top_kn = rng.randint(1, 3), rng.randint(3, 6), rng.uniform(18, 28)
    length_m = round(rng.uniform(*{1: (14, 20), 2: (9, 15), 3: (7, 10)}[count]), 1)
    forces_kn = [round(top_kn * stage / stages, 1) for stage in range(1, stages + 1)]
    times = {"dead_time_s": (0.1, 0.2), "apply_s": (0.5, 0.8), "release_s": (0.6, 1.0)}
    timing = {key: round(rng.uniform(*each), 2) for key, each in times.items()}
    lines.append(f"retarder_types.only = {_table(length_m=length_m, force_kn_per_axle=forces_kn, **timing)}")
    retarders = [
        _table(name=f"r{index + 1}", type="only", start_m=round(index * (length_m + 1), 1), fallback_stage=1)
        for index in range(count)
    ]
    entry_mps, usual = round(rng.uniform(4.5, 6.2), 1), kinds[0]
    target_mps = round(entry_mps - rng.uniform(1.2, 2.0), 1)
    lines += [
        '\n[positions.p]\nplc = "main"',
        f"gradient_permille = {rng.uniform(2, 12):.1f}\ndefault_target_mps = {target_mps}",
        f"default_wagon = {_table(type=usual, mass_t=15.0 * len(_STOCK[usual][1]))}",
        f"retarders = [{', '.join(retarders)}]",
        f"traffic = {_table(entry_mps=entry_mps, wagon_types=kinds, max_wagons=rng.randint(1, 4))}",
        *_sensors(rng, count * (length_m + 1) - 1, has_weigher=number % 2 == 0),
    ]
    return "\n".join(lines) + "\n"


def _sensors(rng: Random, end_m: float, *, has_weigher: bool) -> list[str]:
    def link(name: str, unit: int) -> dict[str, object]:
        return {"topic": name} if rng.random() < 0.5 else {"modbus": "line", "unit": unit}

    layout = rng.choice(["radar", "radar and entry", "radar and entry", "wheel sensors", "all"])
    first_m, step_m = rng.uniform(-10, -7.5), rng.uniform(5.5, 7.5)
    places_m = [round(first_m + step_m * n, 1) for n in range(int((end_m + 4 - first_m) / step_m) + 1)]
    lines = []
    if layout != "radar":
        sensors_m = places_m[:1] if layout == "radar and entry" else places_m
        lines.append(f"ds2 = {_table(sensors_m=sensors_m, **link('ds2', 1))}")
    if layout != "wheel sensors":
        lines.append(f"radar = {_table(pickup_m=round(rng.uniform(-15, -10), 1), **link('radar', 2))}")
    if has_weigher:
        at_m, error = round(rng.uniform(-16, -13), 1), rng.choice([0.03, 0.05, 0.1])
        lines.append(f"weigher = {_table(at_m=at_m, error=error, **link('weigher', 3))}")
    if rng.random() < 0.2:
        lines.append("nodes = { occupied = false }")
    return lines


def _table(**values: object) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in values.items()) + " }"
