import datetime
import zipfile

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.formatting.rule import CellIsRule, FormulaRule, Rule
from openpyxl.styles import Font
from openpyxl.styles.differential import DifferentialStyle

from humpgate.config.errors import InputError
from humpgate.config.files.cutlist import load_cuts
from tests.config.files.office import HEADER, ROWS, SITE, TRAIN, read, wagons, workbook

HEADINGS = HEADER.split(";")
SHEET = "xl/worksheets/sheet1.xml"
ONLY_ROW_5 = r"\A[^\n]*row 5: it is struck out[^\n]*\Z"


def test_merged_cells_lose_no_wagon(tmp_path):
    book = workbook(None, "A3:A4", "B3:B4", "A6:A8", "B6:B8", "C6:C8", "D6:D8")
    assert wagons(read(tmp_path, book)) == TRAIN


def test_merged_cells_may_end_the_list(tmp_path):
    book = workbook([HEADINGS, *ROWS[:7]], "A6:A8", "B6:B8", "C6:C8", "D6:D8")
    assert wagons(read(tmp_path, book)) == TRAIN[:7]


def test_a_merged_mass_that_may_be_the_cuts_is_asked_about(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*60 t or 30 t"):
        read(tmp_path, workbook([HEADINGS, [1, 3, "tank", 60], [1, 3, "tank"]], "D2:D3"))


def test_a_merged_count_is_that_of_the_cut(tmp_path):
    rows = [[*HEADINGS, "wagons"], [1, 3, "tank", 60, 2], [1, 3, "flat", 30]]
    assert len(wagons(read(tmp_path, workbook(rows, "E2:E3")))) == 2
    rows[1][4] = 3
    with pytest.raises(InputError, match="3 wagons, but its rows have 2"):
        read(tmp_path, workbook(rows, "E2:E3"))


def test_a_wagon_may_take_two_rows_if_its_number_does(tmp_path):
    rows = [[*HEADINGS, "Wagon no", "Note"], [1, 3, "tank", 60, 52000001, "a"], [*[None] * 5, "b"]]
    assert len(wagons(read(tmp_path, workbook(rows, *(f"{each}2:{each}3" for each in "ABCDE"))))) == 1


def test_a_merged_header_title_and_total_are_understood(tmp_path):
    top = [
        ["Сортировочный листок"],
        ["Отцеп", "Путь", "Род", "Масса, кг"],
        [None, None, None, "тара", "брутто"],
    ]
    rows = [(*names, 24000, 1000 * mass_t) for *names, mass_t in ROWS]
    merged = "A1:E1", "A2:A3", "B2:B3", "C2:C3", "D2:E2", "A12:D12"
    listed = read(tmp_path, workbook([*top, *rows, ["Итого", None, None, None, "=SUM(E4:E11)"]], *merged))
    assert wagons(listed) == TRAIN
    assert "row 12 (a total, with no figure to check" in " ".join(listed.account)


def hide(sheet):
    sheet.row_dimensions[5].hidden = True


def strike(sheet):
    sheet["C5"].font = Font(strike=True)


def strike_a_word(sheet):
    sheet["C5"] = CellRichText([TextBlock(InlineFont(strike=True), sheet["C5"].value)])


def strike_by_rule(cells, rule):
    def change(sheet):
        sheet["E1"], sheet["E5"], sheet["D5"] = "Note", "Cancelled", 61.5
        sheet.conditional_formatting.add(cells, rule)

    return change


STRUCK = {"font": Font(strike=True)}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (hide, "row 5: it is hidden.*unhide it to keep it, or delete"),
        (strike, "row 5: it is struck out"),
        (strike_a_word, "row 5: it is struck out"),
        (strike_by_rule("A2:E99", FormulaRule(['$E2="cancelled"'], **STRUCK)), ONLY_ROW_5),
        (strike_by_rule("A1:D1048576", FormulaRule(['$E1<>""'], **STRUCK)), ONLY_ROW_5),
        (strike_by_rule("D2:D9", CellIsRule("equal", ["61.5"], **STRUCK)), ONLY_ROW_5),
        (
            strike_by_rule("D2:D9", Rule("containsText", text="61.5", dxf=DifferentialStyle(**STRUCK))),
            ONLY_ROW_5,
        ),
        (
            strike_by_rule("A2:D9", FormulaRule(["COUNTIF($H:$H,$A2)"], **STRUCK)),
            "row 2.*cannot work out that rule",
        ),
        (lambda sheet: sheet.cell(5, 4, "=22+57.1"), "row 5.*formula has no saved value"),
        (lambda sheet: sheet.cell(5, 1, "=A4+1"), "row 5.*formula has no saved value"),
        (lambda sheet: sheet.cell(5, 4, datetime.date(2026, 5, 24)), "row 5.*made it a date"),
        (lambda sheet: sheet.cell(5, 4, "#REF!"), "row 5.*'#REF!' is not a number"),
        (lambda sheet: sheet.cell(1_000_000, 3, "tank"), "at most 10000 rows"),
    ],
)
def test_a_row_that_is_not_what_it_seems_is_named(tmp_path, change, words):
    book = workbook()
    change(book.active)
    with pytest.raises(InputError, match=words):
        read(tmp_path, book)


def test_rules_that_strike_no_row_change_nothing(tmp_path):
    book = workbook()
    book.active.conditional_formatting.add("A2:D99", FormulaRule(['$E2="cancelled"'], **STRUCK))
    book.active.conditional_formatting.add(
        "A2:D99", FormulaRule(["ISODD(ROW())"], font=Font(bold=True, strike=False))
    )
    assert wagons(read(tmp_path, book)) == TRAIN


def rewritten(tmp_path, book, *replacements):
    book.save(tmp_path / "sound.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "sound.xlsx") as sound,
        zipfile.ZipFile(tmp_path / "cuts.xlsx", "w") as changed,
    ):
        for name in sound.namelist():
            data = sound.read(name)
            for old, new in replacements:
                data = data.replace(old, new)
            changed.writestr(name, data)
    return load_cuts(tmp_path / "cuts.xlsx", SITE)


def test_a_return_in_a_heading_does_not_hide_its_column(tmp_path):
    book = workbook([[*HEADINGS, "Do not RETURN hump"], ROWS[0], [*ROWS[1], "x"]])
    cuts = rewritten(tmp_path, book, (b" RETURN ", b"_x000D_\n"))
    assert [cut.no_hump for cut in cuts] == [False, True]


def test_a_strict_workbook_is_read(tmp_path):
    names = [
        (b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"),
        (
            b"schemas.openxmlformats.org/officeDocument/2006/relationships",
            b"purl.oclc.org/ooxml/officeDocument/relationships",
        ),
    ]
    assert rewritten(tmp_path, workbook(), *names) == read(tmp_path, workbook()).cuts


def test_a_hidden_column_yields_to_one_that_is_shown(tmp_path):
    book = workbook([[*HEADINGS, "Weight"], *((*names, 50, mass_t) for *names, mass_t in ROWS)])
    book.active.column_dimensions["D"].hidden = True
    assert wagons(read(tmp_path, book)) == TRAIN


def test_the_active_sheet_is_read_and_the_others_are_named(tmp_path):
    book = workbook([HEADINGS, ROWS[0]])
    today = book.create_sheet("Today")
    for row in (HEADINGS, *ROWS):
        today.append(row)
    book.create_sheet("Old").sheet_state = "hidden"
    book.active = today
    listed = read(tmp_path, book)
    assert wagons(listed) == TRAIN
    assert (
        listed.account[0].startswith("Read sheet 'Today'")
        and "Sheets left out: 'Sheet', 'Old'." in listed.account
    )
    assert listed.warnings[0].startswith("sheet 'Sheet' also has a cut list")


def test_a_wagon_number_keeps_the_zeros_of_its_format(tmp_path):
    book = workbook([[*HEADINGS, "Wagon no"], [*ROWS[0], 1234567]])
    book.active["E2"].number_format = "00000000"
    assert read(tmp_path, book).cuts[0].wagons[0].number == "01234567"


@pytest.mark.parametrize(
    ("part", "before", "filling", "words"),
    [
        (SHEET, b"</sheetData>", b"<row/>" * 2_000_000, "too large"),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 100_000, "too large"),
        (SHEET, b"</mergeCells>", b'<mergeCell ref="A9:XFD1048576"/>', "at most 10000 rows"),
        (SHEET, b"</mergeCells>", b'<mergeCell ref="A2:A9999"/>' * 1000, "too large"),
        (SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY a "a">]>', "too large"),
    ],
    ids=["rows", "styles", "one merge", "many merges", "entities"],
)
def test_a_workbook_that_is_small_only_while_zipped_is_refused(tmp_path, part, before, filling, words):
    workbook(None, "A3:A4").save(tmp_path / "sound.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "sound.xlsx") as sound,
        zipfile.ZipFile(tmp_path / "cuts.xlsx", "w", zipfile.ZIP_DEFLATED) as swollen,
    ):
        for name in sound.namelist():
            data = sound.read(name)
            swollen.writestr(name, data.replace(before, filling + before) if name == part else data)
    with pytest.raises(InputError, match=words):
        load_cuts(tmp_path / "cuts.xlsx", SITE)


def test_a_strike_rule_that_reads_a_formula_with_no_value_is_refused(tmp_path):
    book = workbook([[*HEADINGS, "gone"], *ROWS])
    book.active["E3"] = '=IF(B3=2,"x","")'
    book.active.conditional_formatting.add("A2:D4", FormulaRule(['$E2="x"'], font=Font(strike=True)))
    with pytest.raises(InputError, match=r"row 3.*may strike it out"):
        read(tmp_path, book)
