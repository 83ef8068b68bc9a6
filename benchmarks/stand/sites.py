"""Site files for the stand: the templates' equipment and settings, on free ports."""

import json
import re
from pathlib import Path

from humpgate.config.loader import TEMPLATES, load_site
from humpgate.evaluation.demo.demo import on_free_ports
from humpgate.simulators.wire.plc.security import stand_in_keys

_POSITION = """
[positions.{name}]
controller = "predictive"
plc = "main"
gradient_permille = 12.0
default_target_mps = 4.0
default_wagon = {{ type = "gondola", mass_t = 60.0 }}
retarders = [
  {{ name = "r1", type = "heavy", start_m = 0.0, fallback_stage = 1 }},
  {{ name = "r2", type = "heavy", start_m = 13.5, fallback_stage = 1 }},
]
{sensor}
"""
_RADAR = 'radar = {{ topic = "field/{name}", pickup_m = {pickup_m}, period_ms = 50, lag_s = 0.08 }}'
_DS2 = 'ds2 = {{ modbus = "trackside", unit = {unit}, address = 0, sensors_m = [{sensor_m}] }}'
# So near the retarders that a fast cut's first measurement must set a stage.
_PROBE_M = -3.0


def ore_yard(directory: Path) -> Path:
    return _save(directory, _template("ore-yard"))


def probed_yard(directory: Path, *, braking: int = 0, radar_probes: int = 0, ds2_probes: int = 0) -> Path:
    """Positions `p1`, `p2`, … for cuts, and `probe1`, `probe2`, … for measuring latency."""
    sensors = {f"p{n}": _RADAR.format(name=f"p{n}", pickup_m=-12.0) for n in range(1, braking + 1)}
    for n in range(1, radar_probes + 1):
        sensors[f"probe{n}"] = _RADAR.format(name=f"probe{n}", pickup_m=_PROBE_M)
    for n in range(1, ds2_probes + 1):
        sensors[f"probe{radar_probes + n}"] = _DS2.format(unit=n, sensor_m=_PROBE_M)
    positions = (_POSITION.format(name=name, sensor=sensor) for name, sensor in sensors.items())
    return _save(directory, _template("ore-yard").partition("\n[positions.")[0] + "".join(positions))


def encrypted(path: Path) -> Path:
    """Give the site's PLC link the default security, with throw-away certificates."""
    change(path, "security", 'server_certificate = "plc.der"')
    keys = stand_in_keys(load_site(path).plcs["main"], path.parent)
    lines = (f"{key} = {json.dumps(file)}" for key, file in keys.items())
    return change(path, "server_certificate", "\n".join(lines))


def change(path: Path, key: str, lines: str) -> Path:
    """Replace the first line that sets this key."""
    text = re.sub(rf"(?m)^{key} = .*", lambda _: lines, path.read_text(encoding="utf-8"), count=1)
    return _save(path.parent, text)


def hump(*directories: Path) -> list[Path]:
    """The same site for each of several gateways. It has no locomotive, which takes minutes to gain speed."""
    text = re.sub(r"(?ms)^\[locomotive\].*?\n\n", "", _template("hump"))
    return [_save(directory, text) for directory in directories]


def _template(name: str) -> str:
    return on_free_ports((TEMPLATES / name / "site.toml").read_text(encoding="utf-8"))


def _save(directory: Path, text: str) -> Path:
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / "site.toml"
    path.write_text(text, encoding="utf-8")
    return path
