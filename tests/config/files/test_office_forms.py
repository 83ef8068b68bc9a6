"""A list gives the train of its clean twin, or a message with both readings."""

from collections import Counter

import pytest

from humpgate.config.errors import InputError
from humpgate.config.files.sheets.words import vocabulary
from tests.config.files.office import HEADER, TRAIN, counted, read, table, wagons
from tests.control.hump.support import hump_site

START = "{cut};{track};{type};"
ROW = START + "{t}"
FIRST = "cut;track;type;"


@pytest.mark.parametrize(
    "header",
    [
        "Cut #;Track #;Car type;Gross weight (t)",
        "Cut No.;Dest. track;Wagon Type;Wt., tonnes",
        "CutID;ClassificationTrack;CarKind;GrossMass[t]",
        "# of cut;To track;Type of wagon;Weight in metric tons",
        "Cut number;Class track;Car class;Total weight, mt",
        "№ отцепа;№ пути;Род вагона;Вес, т",
        "№отц.;Путь назн.;Род ваг.;Масса брутто (тн)",
        "Номер отцепа;Номер сортировочного пути;Тип ваг.;Macca вагона, тонн",
        "N отцепа;Путь №;Вид вагона;Вес бр., т.",
        "№ відчепа;№ колії;Рід вагона;Вага, т",
        "Відч.;№ кол.;Тип вагону;Маса брутто [т]",
        "Номер відчепу;Колія призначення;Рід ваг.;Загальна маса, тонн",
        "Ablauf-Nr.;Richtungsgleis;Wagengattung;Bruttogewicht in t",
        "Wagengruppe;Gl.-Nr.;Gatt.;Gew. (to)",
        "Nr. des Ablaufs;Zielgleis;Wagentyp;Gesamtmasse / t",
        "Abl.;Gleis;Wagenart;Wagengewicht [Tonnen]",
        "Cut;Кол. призн.;Род подвижного состава;Факт. вес",
        "Cut;nach Gleis;W.-Typ;Gr. wt (t)",
        "Group;Destination;Wagon;Tonnes",
        "Train 2041;;Date;21.12.2026\n\nCut;Track;Type;Mass",
        "Отцеп;Путь;Вагон;\n;;род;масса, т\n1;2;3;4",
    ],
)
def test_headings_as_people_write_them(tmp_path, header):
    listed = read(tmp_path, table(header))
    assert (wagons(listed), listed.warnings) == (TRAIN, ())


def test_no_word_has_two_meanings():
    assert [word for word, count in Counter(word for word, _ in set(vocabulary())).items() if count > 1] == []


SAME = {
    "kg": table(FIRST + "mass_kg", START + "{t_kg}"),
    "kg with commas": table(FIRST + "Weight (kg)", START + "{t_kg:,}"),
    "kg with points": table(FIRST + "Gewicht [kg]", START + "{t_kg:,}").replace(",", "."),
    "kg with spaces": table(FIRST + "Масса (кг)", START + "{t_kg:,}").replace(",", "\u00a0"),
    "kg in the cells": table(FIRST + "mass", START + "{t_kg} kg"),
    "kg in a column": table(FIRST + "mass;unit", START + "{t_kg};kg"),
    "kg below the heading": table(FIRST + "mass\n;;;(kg)", START + "{t_kg}"),
    "kg that nothing names": table(FIRST + "mass", START + "{t_kg}"),
    "tonnes to the kilogram": table(FIRST + "mass, t", START + "{t:.3f}").replace(".", ","),
    "pounds": table(FIRST + "Gross lbs", START + "{lb:,}"),
    "short tons": table(FIRST + "Weight (short tons)", START + "{short}"),
    "US tons": table(FIRST + "Weight, US tons", START + "{short}"),
    "short tons in the title": table("All weights in short tons\n" + FIRST + "Weight", START + "{short}"),
    "tare and net": table(FIRST + "Тара, т;Масса груза, т", START + "{tare};{net}"),
    "tare in kg, load in t": table(FIRST + "Eigengewicht (kg);Ladung (t)", START + "{tare_kg};{net}"),
    "no load for an empty wagon": table(FIRST + "Tare;Load", START + "{tare};{net}").replace(
        ";0.0\n", ";-\n"
    ),
    "a sum in the cell": table(row=START + "{tare} + {net}"),
    "only the load": table(FIRST + "Нетто, т", START + "{net}"),
    "net before gross": table(FIRST + "Net;Tare;Gross", START + "{net};{tare};{t}"),
    "a mass that is net": table(FIRST + "Масса, т;Тара, т;Брутто, т", START + "{net};{tare};{t}"),
    "our own heading for the net": table(HEADER + ";gross_t", START + "{net};{t}"),
    "a weight beside the total": table(FIRST + "Gewicht;Gesamtgewicht", START + "{net};{t}"),
    "a mass that is gross": table(FIRST + "Mass;Tare", START + "{t};{tare}"),
    "a mass that is the load": table(FIRST + "Mass;Tare", START + "{net};{tare}"),
    "a mass that is the tare": table(FIRST + "Масса вагона;Масса груза", START + "{tare};{net}"),
    "a mass beside its load": table(FIRST + "Маса;Вантаж, т", START + "{t};{net}"),
    "two units": table(FIRST + "Mass (t);Mass (lb)", START + "{t};{lb}"),
    "masses under one heading": table(
        "Cut;Track;Wagon;;Weight, kg;;\n;;No.;Type;Tare;Net;Gross",
        "{cut};{track};{number};{type};{tare_kg};{net_kg};{t_kg}",
    ),
    "a unit above the header": table(";;;kg;\n" + FIRST + "Tare;Net", START + "{tare_kg};{net_kg}"),
    "goods": table(HEADER + ";Cargo;Груз", ROW + ";coal;161005"),
    "other figures": table(
        HEADER + ";Axles;Кол-во осей;Max gross weight;Bremsgewicht;Length", ROW + ";4;4;94;58;14"
    ),
    "an amount of goods": table(HEADER + ";Quantity;Restrictions;From track", ROW + ";{net_kg};oversize;1"),
    "the train's mass": table(HEADER + ";Total weight", ROW + ";378.4"),
    "a light weight": table(FIRST + "Lt wt (kg);Lading (kg)", START + "{tare_kg};{net_kg}"),
    "lines of all kinds": table(HEADER, ROW, "***", "21.12.2026", "2026-12-21", "06:30", "Made by;J;Shift;2"),
    "a count in two words": counted(HEADER + ";Кол Во", ROW + ";{count}"),
    "another type": table(FIRST + "mass;Тип вагона", "{cut};{track};bulk;{t};{type}"),
    "a count": counted(HEADER + ";wagons", ROW + ";{count}"),
    "a count and the row's mass": counted(FIRST + "Anz. Wagen;Gesamtgewicht", START + "{count};{all}"),
    "a count and the cut's mass": counted(FIRST + "Кол-во ваг., шт.;Вес отцепа, т", START + "{count};{all}"),
    "a count and both masses": counted(
        FIRST + "К-сть вагонів;Маса;Загальна маса", START + "{count};{t};{all}"
    ),
    "a count and parts": counted(FIRST + "No. of cars;Tare;Net", START + "{count};{all_tare};{all_net}"),
    "a count that is a word": counted(FIRST + "Wagen;Gewicht", START + "{count} Stk.;{t}"),
    "a count and a total": counted(FIRST + "Qty;Mass", START + "{count};{t}", "Total;;;8;378.4"),
    "a count and the column's sum": counted(FIRST + "Qty;Mass", START + "{count};{t}", "Total;;;8;289.9"),
    "numbers instead of a count": counted(FIRST + "Номера вагонов;Масса вагона", START + "{numbers};{t}"),
    "the size of the cut": table(HEADER + ";wagons", ROW + ";{size}"),
    "the size of the cut, named": table(HEADER + ";Вагонов в отцепе", ROW + ";{size}"),
    "places in the cut": table(HEADER + ";Wagen", ROW + ";{within}"),
    "places in the train": table(HEADER + ";wagon", ROW + ";{place}"),
    "numbers under a plural": table(HEADER + ";Wagons", ROW + ";{number}"),
    "a plain list": table("№ п/п;№ вагона;Род;Вес;Путь", "{place};{number};{type};{t};{track}"),
    "a plain list with counts": counted(
        "Gleis;Gattung;Anzahl;Gewicht je Wagen", "{track};{type};{count};{t}"
    ),
    "padded cuts": table().replace("\n2;3;tank;40.5\n2", "\n02;3;tank;40.5\n2").replace("\n3;", "\n003;"),
    "tracks in words": table(row="{cut};Gleis {track};{type};{t}"),
    "dittos": table().replace("4;7;flat;24\n5", "-//-;то же;〃;24\n5"),
    "a total": table(HEADER, ROW, "Total;;;378.4"),
    "a rounded total": table(HEADER, ROW, "", "Итого по составу:;;8;378"),
    "a total with no label": table(HEADER, ROW, ";;;378,4"),
    "a total in words": table(HEADER, ROW, "Всего: 5 отцепов, 8 вагонов, 32 оси, масса 378,4 т"),
    "a total in kg": table(FIRST + "kg", START + "{t_kg}", ";;Summe;378.400"),
    "totals of the parts": table(FIRST + "Tare;Net", START + "{tare};{net}", "Разом;;;193;185.4"),
    "totals by line": table(
        HEADER, ROW, "Wagons:;8", "Total axles;32", "Total empty;;3;72", "Gross weight;378.4"
    ),
    "subtotals": table(HEADER, ROW, "Total;;;378.4").replace("40.5\n3;", "40.5\nTotal for cut 2;;2;81\n3;"),
    "signatures": table(
        HEADER, ROW, "", "Дежурный по горке;;________;21.12.2026", "Printed at 06:10, page 1 of 1"
    ),
    "rows made ready": table("No;" + HEADER, "{place};" + ROW, "9;;;;0", "10;;;;0"),
    "a second page": table().replace("\n3;", f"\nPage 2\n{HEADER}\n3;"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_a_list_gives_the_train_of_its_clean_twin(tmp_path, text):
    assert wagons(read(tmp_path, text)) == TRAIN


ONE = "cut;track;type;mass;wagons\n1;3;tank;60;2\n"
ASKED = {
    "whose mass": (ONE, "row 2.*one wagon or of all.*60 t or 30 t.*'mass per wagon' or 'mass per row'"),
    "what is counted": (ONE + "1;3;flat;30;2\n", "row 2.*has 2, or.*gives it 4.*'wagons in cut'"),
    "a cut's count that is wrong": (
        table(HEADER + ";Wagons in cut", ROW + ";3"),
        "gives cut '2' 3 wagons, but its rows have 2",
    ),
    "no wagons": (ONE.replace(";2\n", ";0\n"), "row 2.*'0' is no count"),
    "half a wagon": (ONE.replace(";2\n", ";2.5\n"), "row 2.*'2.5' is no count"),
    "a count or a number": (counted(HEADER + ";wagon", ROW + ";{track}"), "count the wagons or number them"),
    "a bare number": (counted(HEADER + ";Number", ROW + ";{count}"), "'Number' may count each row's wagons"),
    "a count in other words": (
        counted(HEADER + ";Wagons sent", ROW + ";{count}"),
        "may count each row's wagons",
    ),
    "a last wagon that is all wrong": (table(HEADER, ROW, "6;99;boxcar;50"), "row 10: there is no track"),
    "gross or net": ("track;type;Вес;Тара\n3;tank;60;25\n", "row 2.*60 t or 85 t.*'gross', 'tare' or 'net'"),
    "a gross mass in other words": (
        "track;type;Вес;Брутто по весам\n3;tank;60;85\n",
        "row 2.*85 t or 60 t",
    ),
    "parts that do not add up": (
        table(FIRST + "net;tare;gross", START + "{net};30;{t}"),
        "row 2.*56.3 t, but.*62.3 t",
    ),
    "two masses": (table(FIRST + "mass;weight", START + "{t};70"), "row 2.*'mass' and.*'weight' may each be"),
    "two tracks": (table(HEADER + ";Zielgleis", ROW + ";1"), "row 2.*may each be the track"),
    "tons": (table(FIRST + "Weight (tons)"), "row 1.*1,000 kg or short tons.*cut_lists.mass_unit"),
    "kilograms or pounds": ("track;type;mass\n3;tank;80000\n", "kilograms or in pounds.*80 t or 36.2874 t"),
    "pounds that nothing names": (table(FIRST + "mass", START + "{lb}"), "may be in pounds"),
    "kilograms under tonnes": (table(row=START + "{t_kg}"), "row 2: 56300 t is too much"),
    "an unknown unit": (table(FIRST + "Mass (cwt)"), r"mass_t \(not understood: 'Mass \(cwt\)'\)"),
    "the cut's mass on each row": (table(FIRST + "Масса отцепа"), "row 3.*whole cut or of this row"),
    "a wrong total": (
        table(HEADER, ROW, "Total;;;402.4"),
        "row 10: the total says 402.4, but the rows give 378.4 t",
    ),
    "a wrong number of wagons": (table(HEADER, ROW, "Всего вагонов: 9"), "row 10.*says 9.*8 wagons"),
    "a wrong number of cuts": (table(HEADER, ROW, "Total: 6 cuts, 8 wagons"), "row 10.*says 6.*5 cuts"),
    "a wagon with no type": (table(HEADER, ROW, ";;;90"), "row 10: 90 is neither the total.*nor a wagon"),
    "a wagon below the total": (
        table(HEADER, ROW, "Total;;;378.4", "6;1;tank;30"),
        "row 11.*below the total",
    ),
    "a misspelt last wagon": (table(HEADER, ROW, ";;gondol;"), "row 10: there is no wagon type"),
    "half a row": (table(HEADER, ROW, "6;"), "row 10: there is no track"),
    "only a number": (
        table("Wagon no;" + HEADER, "{number};" + ROW, "52000099;;;;"),
        "row 10: there is no wagon type",
    ),
    "a wagon twice": (
        table(HEADER + ";Wagon no", ROW + ";5200000{cut}"),
        "row 4: wagon 52000002 is also in row 3",
    ),
    "another header": (
        table().replace("\n3;", "\ncut;track;type;mass (lb)\n3;"),
        "row 5: this header is not that of row 1",
    ),
    "an open quote": (table(HEADER + ";note").replace("56.3", '56.3;"slow'), "row 2: a quotation mark"),
    "a sorted list": (
        "№;track;type;mass\n2;3;tank;30\n1;5;tank;30\n",
        "row 3.*as the rows do or as numbered",
    ),
    "cuts under another name": (
        "Lot;track;type;mass\n1;3;tank;30\n1;3;tank;30\n2;3;tank;30\n",
        "row 4.*'Lot' may name the cuts",
    ),
    "an office's type": (table().replace("hopper", "ЗРВ"), r"row 5.*\[cut_lists.wagon_types\]"),
    "a mark that is none": (table(HEADER + ";care", ROW + ";perhaps"), "row 2.*'perhaps' is no mark"),
}


@pytest.mark.parametrize(("text", "words"), ASKED.values(), ids=ASKED)
def test_a_list_that_can_mean_two_things_is_refused_with_both(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "mass_t"),
    [
        (ONE.replace("mass", "mass per wagon"), 60),
        (ONE.replace("mass", "mass per row"), 30),
        (ONE + "Total;;;120\n", 60),
        (ONE + "Total;;;60\n", 30),
    ],
)
def test_a_heading_or_a_total_settles_whose_mass_it_is(tmp_path, text, mass_t):
    assert wagons(read(tmp_path, text)) == [("1", "3", "tank", mass_t)] * 2


@pytest.mark.parametrize(("heading", "count"), [("wagons in cut", 2), ("wagons in row", 4)])
def test_a_heading_settles_what_is_counted(tmp_path, heading, count):
    assert len(wagons(read(tmp_path, ONE.replace("wagons", heading) + "1;3;flat;30;2\n"))) == count


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SAME["only the load"], "tare_t is added"),
        (SAME["kg that nothing names"], "only kilograms fit"),
        (SAME["a mass that is the load"], "'Mass' is taken as the load"),
        (SAME["a count and the row's mass"], "shared equally"),
        (SAME["a second page"], "row 5 stands among the wagons"),
        (counted(HEADER + ";Posten", ROW + ";{count}"), "'Posten' is left out, but looks like a count"),
        ("№;track;type;mass\n1;3;tank;30\n3;5;tank;30\n", "goes from 1 to 3"),
        ("track;type;mass\n3;tank;30\n;tank;30\n", "no track is given in row 3"),
        (table(HEADER + ";Note", ROW + ";С горки не спускать"), "mark the wagon in a column headed no_hump"),
        (
            table(HEADER + ";UIC wagon", ROW + ";x").replace("UIC wagon", "Wagon").replace(";x", ";3,18E+11"),
            "rounded",
        ),
    ],
)
def test_what_is_inferred_or_might_matter_is_a_warning(tmp_path, text, words):
    assert any(words in warning for warning in read(tmp_path, text).warnings)


def test_the_account_names_each_column_and_all_that_is_left_out(tmp_path):
    text = table(
        "Train 7\nОтцеп;№ пути;Род;Брутто, кг;Станция", START + "{t_kg};Lviv", "", "Итого;;;378400", "Signed"
    )
    assert read(tmp_path, text).account == (
        "Read 'cuts.csv', with the header in row 2.",
        "Column A 'Отцеп': the cut.",
        "Column B '№ пути': the track.",
        "Column C 'Род': the wagon type.",
        "Column D 'Брутто, кг': the gross mass of one wagon, in kilograms.",
        "Left out: column E 'Станция'.",
        "Left out: row 1 (above the header).",
        "Left out: row 11 (empty).",
        "Left out: row 12 (a total, which agrees with the rows).",
        "Left out: row 13 (no wagon: 'Signed').",
        "5 cuts, 8 wagons, 378.4 t.",
    )


def test_cuts_that_are_all_padded_keep_their_names(tmp_path):
    assert [cut.id for cut in read(tmp_path, table(row="{cut:02};{track};{type};{t}")).cuts][:2] == [
        "01",
        "02",
    ]


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        ("52000001.0", ["52000001"]),
        ("31 80 6650 123-4", ["31 80 6650 123-4"]),
        ("GATX 12345", ["GATX 12345"]),
        ("52000001 52000002", ["52000001", "52000002"]),
        ("б/н", [None]),
    ],
)
def test_wagon_numbers_are_kept_as_written(tmp_path, cell, numbers):
    [cut] = read(tmp_path, f"Wagen-Nr.;Gleis;Typ;Gewicht\n{cell};3;tank;30\n").cuts
    assert [wagon.number for wagon in cut.wagons] == numbers


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("care;no_hump", ["yes;", "0;X", ";no"]),
        ("Осторожно;С горки не спускать", ["да;нет", ";+", ";"]),
        ("Vorsicht;Ablaufverbot", ["ja;nein", "-;ja", "-;-"]),
        ("handling", ["with care", "do not hump", ""]),
    ],
)
def test_a_marked_wagon_marks_its_cut(tmp_path, header, cells):
    rows = "".join(f"{track};tank;30;{cell}\n" for track, cell in enumerate(cells, start=1))
    cuts = read(tmp_path, f"track;type;mass;{header}\n{rows}").cuts
    assert [(cut.care, cut.no_hump) for cut in cuts] == [(True, False), (False, True), (False, False)]


def test_the_site_file_maps_an_offices_own_words(tmp_path):
    headings = {"cut": "Lot", "track": ["Bahn", "Spur"], "wagon_mass": "Scale", "ignore": "Wagons"}
    codes = {"gondola": ["ПВ", 60], "tank": "ЦС", "hopper": [95], "flat": "Res"}
    site = hump_site({"cut_lists": {"headings": headings, "wagon_types": codes, "mass_unit": "short ton"}})
    text = table("LOT;Spur;Type;Scale (tons);Mass;Wagons", START + "{short};1;7")
    for name, code in (("gondola", "пв"), ("tank", "ЦC"), ("hopper", "095"), ("flat", "RES")):
        text = text.replace(name, code)
    assert wagons(read(tmp_path, text, site)) == TRAIN


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"wagon_types": {"gondol": "ПВ"}}, "did you mean 'gondola'"),
        ({"wagon_types": {"gondola": "ПВ", "tank": ["пв"]}}, "given to gondola and tank"),
        ({"headings": {"cut": "Lot", "track": "lot"}}, "given to cut and track"),
        ({"headings": {"trak": "Spur"}}, "did you mean 'track'"),
    ],
)
def test_a_mapping_that_is_unsound_is_refused(section, words):
    with pytest.raises(InputError, match=words):
        hump_site({"cut_lists": section})
