"""Random trains, written in random forms, read back as they were."""

import csv
import io
from contextlib import suppress
from itertools import groupby
from random import Random

import pytest

from humpgate.config.errors import InputError
from tests.config.files.office import SITE, TARES, read, table, workbook

KEYS = ("cut", "track", "type", "number", "count", "gross", "tare", "net", "note", "total")
LANGUAGES = [
    "Cut #|Track|Car type|Car No.|Cars|Gross wt per car|Tare per car|Load per car|Remarks|Total",
    "№ отцепа|№ пути|Род ваг.|№ вагона|Кол-во|Вес вагона брутто|Тара вагона|Вес груза в вагоне|Прим.|Итого",
    "Відчеп|Колія №|Тип|Номер вагона|К-сть ваг.|Маса вагона брутто|Тара вагона|Нетто вагона|Примітка|Разом",
    "Ablauf|Zielgleis|Gattung|Wagennr.|Anzahl|Brutto je Wagen|Tara je Wagen|Ladung je Wagen|Bem.|Summe",
]
UNITS = {"t": 1, "т": 1, "kg": 0.001, "кг": 0.001, "lb": 0.00045359237, "short tons": 0.90718474}


def random_train(rng):
    """Rows of cut, track, type, mass and how many such wagons."""
    rows, track = [], None
    for cut in range(1, rng.randint(2, 12)):
        track = rng.choice([name for name in SITE.hump.tracks if name != track])
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            kind = rng.choice(list(TARES))
            mass_t = TARES[kind] + rng.choice([0, rng.randint(1, 680) / 10])
            rows.append((str(cut), track, kind, mass_t, rng.choice([1, 1, 1, 2, 4])))
    return rows


def written(rng, train):
    words = dict(zip(KEYS, rng.choice(LANGUAGES).split("|"), strict=True))
    keys = [
        "track",
        "type",
        *rng.choice([["gross"], ["tare", "net"], ["net", "gross"], ["gross", "tare", "net"]]),
    ]
    keys += rng.choice([["count"], ["number"], []]) + [key for key in ("cut", "note") if rng.random() < 0.7]
    rng.shuffle(keys)
    unit, as_text, marks = (
        rng.choice(list(UNITS)),
        rng.random() < 0.7,
        rng.choice([".", ",", ".,", ",.", ", "]),
    )
    spelling = str.maketrans({".": marks[0], ",": marks[1:] or None})

    def mass(tonnes):
        value = round(tonnes / UNITS[unit], 3 if UNITS[unit] > 0.5 else 0)
        return f"{value:,.10g}".translate(spelling) if as_text else value

    style = rng.choice(["{}, {}", "{} ({})", "{} [{}]"])
    header = [
        style.format(words[key], unit) if key in ("gross", "tare", "net") else words[key] for key in keys
    ]
    rows = [*[["Train 2041"], []] * rng.randint(0, 1), header]
    first, cuts = len(rows) + 1, []
    for cut, track, kind, mass_t, count in train:
        for _ in range(1 if "count" in keys else count):
            cells = {
                "cut": cut.zfill(rng.randint(1, 2)) if cut != "1" else cut,
                "track": int(track),
                "type": kind,
            }
            cells |= {"gross": mass(mass_t), "tare": mass(TARES[kind]), "net": mass(mass_t - TARES[kind])}
            cells |= {"count": count, "number": 52000000 + len(cuts), "note": rng.choice(["", "coal, wet"])}
            rows.append([cells[key] for key in keys])
            cuts.append(cut)
    if rng.random() < 0.5:
        total = {"type": words["total"], "gross": mass(sum(row[3] * row[4] for row in train))}
        rows += [[(total | {"count": sum(row[4] for row in train)}).get(key) for key in keys], [], ["Signed"]]
    if as_text:
        text = io.StringIO()
        csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator="\n").writerows(rows)
        return text.getvalue(), keys
    book = workbook(rows)
    for _, group in groupby(range(first, first + len(cuts)), lambda number: cuts[number - first]):
        numbers = list(group)
        for column in (keys.index(key) + 1 for key in ("cut", "track") if key in keys):
            book.active.merge_cells(None, numbers[0], column, numbers[-1], column)
    return book, keys


@pytest.mark.parametrize("seed", range(4))
def test_random_trains_in_random_forms_read_back(tmp_path, seed):
    rng = Random(seed)
    for _ in range(40):
        train = random_train(rng)
        content, keys = written(rng, train)
        read_back = [(cut, wagon) for cut in read(tmp_path, content).cuts for wagon in cut.wagons]
        listed = [row for row in train for _ in range(row[4])]
        assert [(cut.id, cut.track, wagon.type) for cut, wagon in read_back] == [row[:3] for row in listed]
        assert [wagon.mass_t for _, wagon in read_back] == pytest.approx(
            [row[3] for row in listed], abs=0.002
        )
        numbers = [str(52000000 + place) if "number" in keys else None for place in range(len(listed))]
        assert [wagon.number for _, wagon in read_back] == numbers


def test_any_cells_give_a_train_or_a_message(tmp_path):
    rng = Random(1)
    cells = [
        "",
        "",
        "0",
        "1",
        "2",
        "-5",
        "1e99",
        "1,200",
        "24+",
        "²",
        "٣",
        "tank",
        "Total",
        '"',
        "kg",
        "пор",
        "#",
    ]
    cells += [word for language in LANGUAGES for word in language.split("|")] + [
        "Wagen",
        "mass",
        "No",
        "\x7f",
    ]
    clean = table("cut;track;type;mass;tare;wagons", "{cut};{track};{type};{t};{tare};1", "Total;;;378.4;;8")
    readable = 0
    for _ in range(300):
        rows = [line.split(";") for line in clean.splitlines()][: rng.randint(2, 10)]
        for _ in range(rng.randint(1, 4)):
            rng.choice([rows[0], rng.choice(rows)])[rng.randrange(6)] = rng.choice(cells)
        with suppress(InputError):
            readable += bool(read(tmp_path, "\n".join(map(";".join, rows))).cuts)
    assert 0 < readable < 300
