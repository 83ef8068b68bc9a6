"""The bundled hump, and short trains for it."""

import tomllib

from humpgate.config.cutlist import ListedCut
from humpgate.config.loader import TEMPLATES, build_site
from humpgate.config.stock import Wagon

SITE = TEMPLATES / "hump" / "site.toml"
CUTS = TEMPLATES / "hump" / "cuts.csv"
# A driver instead of the locomotive, and a brisk one, which makes a run several times shorter.
DRIVEN = {
    "locomotive": None,
    "hump.start_m": -15.0,
    "hump.acceleration_mps2": 0.2,
    "hump.actual_speed_node": "Hump.Speed",
}


def hump_site(changes=None, path=SITE):
    """Keys such as "hump.tracks.3.route" are replaced, or removed by None."""
    document = tomllib.loads(SITE.read_text(encoding="utf-8"))
    for dotted, value in (changes or {}).items():
        *tables, key = dotted.split(".")
        table = document
        for name in tables:
            table = table.setdefault(name, {})
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    return build_site(document, path)


def cut(name, track, *masses_t):
    wagons = tuple(Wagon(type="gondola", mass_t=mass_t) for mass_t in masses_t or (70,))
    return ListedCut(id=str(name), track=str(track), wagons=wagons)


def train(*tracks):
    return [cut(number, track) for number, track in enumerate(tracks, start=1)]
