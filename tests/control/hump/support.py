"""The bundled hump, and short trains for it."""

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.loader import TEMPLATES, build_site
from humpgate.config.stock import Wagon
from tests.support import changed_document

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
    return build_site(changed_document(SITE, changes), path)


def cut(name, track, *masses_t):
    wagons = tuple(Wagon(type="gondola", mass_t=mass_t) for mass_t in masses_t or (70,))
    return ListedCut(id=str(name), track=str(track), wagons=wagons)


def train(*tracks):
    return [cut(number, track) for number, track in enumerate(tracks, start=1)]
