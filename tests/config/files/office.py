"""One train, and helpers to save it as offices do."""

import openpyxl

from humpgate.config.files.cutlist import read_cut_list
from tests.control.hump.support import hump_site

SITE = hump_site()
ROWS = [
    (1, 5, "gondola", 56.3),
    (2, 3, "tank", 40.5),
    (2, 3, "tank", 40.5),
    (3, 12, "hopper", 79.1),
    (4, 7, "flat", 24),
    (4, 7, "flat", 24),
    (4, 7, "flat", 24),
    (5, 16, "gondola", 90),
]
TRAIN = [(str(cut), str(track), kind, mass_t) for cut, track, kind, mass_t in ROWS]
HEADER = "cut;track;wagon_type;mass_t"
TARES = {name: build.tare_t for name, build in SITE.wagon_types.items()}


def table(header=HEADER, row="{cut};{track};{type};{t}", *below):
    """The train with one row for each wagon. `row` may use any of the fields made here."""
    lines = [header]
    for place, (cut, track, kind, t) in enumerate(ROWS, start=1):
        tare, size = TARES[kind], sum(each[0] == cut for each in ROWS)
        within = sum(each[0] == cut for each in ROWS[:place])
        masses = {"t": t, "tare": tare, "net": round(t - tare, 1)}
        masses |= {f"{name}_kg": round(value * 1000) for name, value in masses.items()}
        masses |= {"lb": round(t / 0.00045359237), "short": round(t / 0.90718474, 3)}
        places = {"place": place, "size": size, "within": within, "number": 52000000 + place}
        lines.append(row.format(cut=cut, track=track, type=kind, **masses, **places))
    return "\n".join([*lines, *below, ""])


def counted(header, row, *below):
    """The train with one row for each cut."""
    lines = [header]
    for each in dict.fromkeys(ROWS):
        (cut, track, kind, t), count = each, ROWS.count(each)
        masses = {"t": t, "all": count * t, "tare": TARES[kind], "net": round(t - TARES[kind], 1)}
        masses |= {"all_tare": count * masses["tare"], "all_net": count * masses["net"]}
        numbers = ", ".join(str(52000000 + 10 * cut + place) for place in range(count))
        lines.append(row.format(cut=cut, track=track, type=kind, count=count, numbers=numbers, **masses))
    return "\n".join([*lines, *below, ""])


def read(directory, content, site=SITE):
    """`content` is the text of a CSV file, or a workbook."""
    path = directory / ("cuts.csv" if isinstance(content, str) else "cuts.xlsx")
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    else:
        content.save(path)
    return read_cut_list(path, site)


def wagons(listed):
    return [
        (cut.id, cut.track, each.type, round(each.mass_t, 2)) for cut in listed.cuts for each in cut.wagons
    ]


def workbook(rows=None, *merged):
    book = openpyxl.Workbook()
    for row in rows or [HEADER.split(";"), *ROWS]:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return book
