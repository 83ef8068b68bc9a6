import zipfile

import openpyxl
import pytest

from humpgate.config.errors import InputError
from humpgate.config.files.cutlist import load_cuts
from tests.control.hump.support import CUTS, cut, hump_site
from tests.support import ore_yard

HEADER = "cut,track,wagon_type,mass_t\n"
CLEAN = HEADER + "1,3,gondola,24\n2,12,gondola,80.5\n2,12,gondola,60\n"
EXPECTED = (cut(1, 3, 24), cut(2, 12, 80.5, 60))
SITE = hump_site()


def load(tmp_path, data):
    path = tmp_path / "cuts.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_cuts(path, SITE)


def test_the_bundled_train_has_57_wagons():
    assert sum(len(each.wagons) for each in load_cuts(CUTS, SITE)) == 57


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace(HEADER, HEADER + "-,,,(t)\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Поезд 2041, сортировочный листок\n\n" + CLEAN.replace("\n", "\n,,,\n")).encode("cp1251"),
        "Отцеп;Путь;Тип вагона;Масса, т\n1;3;Gondola;24\n2;12;gondola;80,5\n;;gondola;60\n".encode("cp1251"),
        'x,Mass (t),Type,Track,Cut\nx,24 t,gondola,03,1\n,"80,5",gondola,12.0,2.0\n,60,gondola,12,2\n',
        HEADER + "1,3,gondola,24\n" + HEADER + "2,12,gondola,80.5\n2,12,gondola,60\n",
    ],
    ids=[
        "clean",
        "capitals",
        "units",
        "semicolons",
        "utf-16",
        "title",
        "russian",
        "other columns",
        "second page",
    ],
)
def test_lists_as_spreadsheets_save_them_give_the_same_train(tmp_path, data):
    assert load(tmp_path, data) == EXPECTED


def test_a_workbook_is_read_from_whichever_sheet_has_the_list(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (
        ["Train 7"],
        [],
        HEADER.strip().split(","),
        [1, 3, "gondola", 24],
        [2.0, 12, "gondola", 80.5],
    ):
        sheet.append(row)
    sheet.append([None, None, "GONDOLA", "60,0"])
    book.save(tmp_path / "cuts.xlsx")
    assert load_cuts(tmp_path / "cuts.xlsx", SITE) == EXPECTED


def test_every_bad_row_is_named(tmp_path):
    rows = "1,17,gondola,24\n\n2,3,gondol,24\n3,4,gondola,heavy\n4,5,gondola,24000\n5,6,gondola,2\n"
    with pytest.raises(InputError) as refusal:
        load(tmp_path, HEADER + rows + "5,7,tank,30\n2,3,tank,30\n")
    said = [problem.split(": ", 1)[1] for problem in refusal.value.problems]
    starts = [
        "row 2: there is no track '17'",
        "row 4: there is no wagon type 'gondol'; did you mean 'gondola'?",
        "row 5: mass_t: 'heavy' is not a number",
        "row 6: 24000 t is too much",
        "row 7: 2 t is less than an empty gondola",
        "row 8: cut '5' goes to track 6 in the row above",
        "row 9: cut '2' already ended above",
    ]
    assert [line[: len(start)] for line, start in zip(said, starts, strict=True)] == starts


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "no header row"),
        (HEADER, "no rows below"),
        ("cut,track,wagon_type\n1,3,gondola\n", "the column mass_t"),
        (HEADER + "1,3,gondola,80,5\n", "row 2: it has more cells"),
        (HEADER + "1,3,gondola,nan\n", "not a number"),
        (HEADER + "1,3,gondola,24\n" * 61, "at most 60 wagons"),
        (HEADER + "".join(f"{n},3,gondola,24\n" for n in range(1001)), "at most 1000 cuts"),
        (b"\x00\x01\x02\xff" * 50, "not plain text"),
    ],
    ids=["empty", "header only", "no mass", "bare decimal comma", "nan", "long cut", "long train", "binary"],
)
def test_an_unusable_list_is_refused_with_its_cause(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, data)


@pytest.mark.parametrize(
    ("size", "words"), [(10, "cannot read this as a workbook"), (30 * 2**20, "too large")]
)
def test_a_zip_that_is_no_sound_workbook_is_refused(tmp_path, size, words):
    with zipfile.ZipFile(tmp_path / "cuts.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * size)
    with pytest.raises(InputError, match=words):
        load_cuts(tmp_path / "cuts.xlsx", SITE)


def test_a_site_with_no_hump_takes_no_cut_list():
    with pytest.raises(InputError, match=r"no \[hump\]"):
        load_cuts(CUTS, ore_yard())
