"""The bundled hump, and short trains for it."""

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.loader import TEMPLATES, build_site
from humpgate.config.stock import Wagon
from tests.support import changed_document

SITE = TEMPLATES / "hump" / "site.toml"
CUTS = TEMPLATES / "hump" / "cuts.csv"
GROUP_SITE = TEMPLATES / "group-hump" / "site.toml"
# A driver instead of the locomotive, and a brisk one, which makes a run several times shorter.
DRIVEN = {
    "locomotive": None,
    "hump.start_m": -15.0,
    "hump.acceleration_mps2": 0.2,
    "hump.actual_speed_node": "Hump.Speed",
}


def hump_site(changes=None, path=SITE):
    return build_site(changed_document(SITE, changes), path)


def group_site(changes=None):
    brisk = {"hump.start_m": -10.0, "hump.acceleration_mps2": 0.2}
    return build_site(changed_document(GROUP_SITE, brisk | (changes or {})), GROUP_SITE)


def cut(name, track, *masses_t, kind="gondola", **marks):
    wagons = tuple(Wagon(type=kind, mass_t=mass_t) for mass_t in masses_t or (70,))
    return ListedCut(id=str(name), track=str(track), wagons=wagons, **marks)


def train(*tracks, kind="gondola"):
    return [cut(number, track, kind=kind) for number, track in enumerate(tracks, start=1)]


def run_until(loop, condition, seconds=400):
    deadline = loop.now + seconds
    while not condition():
        assert loop.now < deadline, "the condition never came true"
        loop.step()


def finish(loop):
    run_until(loop, lambda: not loop.hump.humping)
    loop.run(2)
