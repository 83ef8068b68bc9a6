"""Design trains, drawn from the site's traffic statistics as Shafit proposes."""

from random import Random

from humpgate.config.files.cutlist import ListedCut, hump_of
from humpgate.config.site import Site
from humpgate.config.stock import Wagon

# Wagons that travel together mostly carry the same goods.
_ALIKE_SHARE = 0.7


def draw_train(site: Site, rng: Random, wagons: int | None = None) -> tuple[ListedCut, ...]:
    """Neighbouring cuts go to different tracks, or they would be one cut."""
    hump = hump_of(site)
    traffic = hump.traffic
    kinds = traffic.wagon_types or dict.fromkeys(site.wagon_types, 1.0)

    def draw_wagon() -> Wagon:
        [kind] = rng.choices(list(kinds), list(kinds.values()))
        build = site.wagon_types[kind]
        load_t = 0 if rng.random() < traffic.empty_share else rng.uniform(*traffic.loaded_t)
        return Wagon(type=kind, mass_t=min(400, max(build.tare_t, round(load_t * len(build.axles_m) / 4, 1))))

    cuts: list[ListedCut] = []
    left = wagons or traffic.wagons
    while left:
        tracks = [name for name in hump.tracks if not cuts or name != cuts[-1].track] or list(hump.tracks)
        [track] = rng.choices(tracks, [traffic.tracks.get(name, 1.0) for name in tracks])
        [size] = rng.choices(range(1, len(traffic.cut_lengths) + 1), traffic.cut_lengths)
        drawn = [draw_wagon()]
        while len(drawn) < min(size, left):
            drawn.append(drawn[-1] if rng.random() < _ALIKE_SHARE else draw_wagon())
        cuts.append(ListedCut(id=str(len(cuts) + 1), track=track, wagons=tuple(drawn)))
        left -= len(drawn)
    return tuple(cuts)
