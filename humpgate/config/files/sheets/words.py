"""What the words of headings mean, in English, German, Russian and Ukrainian.

A heading is read as a set of meanings, so word order, abbreviation, compounds and punctuation do not matter.
"""

import re
from functools import cache, lru_cache

UNKNOWN = "?"
_FILLER = ""
_LONGEST_HEADING, _LONGEST_WORD = 120, 32

# "stem/a/b" stands for stem, stema and stemb.
_VOCABULARY = {
    "cut": "abteil cut ablauf/s/gruppe abl abteilung отц отцеп/а/у/е/ка/ки відч відчеп/а/у/і/лення",
    "cuts": "cuts abläufe abteilungen отцепы отцепов відчепи відчепів",
    "group": "group grp rake gruppe/n групп/а/ы/е груп/а/и/і",
    "train": "train zug/s/es поезд/а/у/е поїзд/а/у/і состав/а/у/е",
    "track": "tr rgl track/s trk trck road siding gleis/e/es gl пут/ь/и колі/я/ї/ю",
    "bound": "cl ri richt nach сп подгорочного парк/а/у destination dest target classification sorting "
    "sort bowl ziel richtung/s sortier назн "
    "назначени/я/е "
    "призн призначення сорт сортировочн/ый/ого сортировки сортувальн/а/ої сортування роспуска розпуску "
    "накопления накопичення следования",
    "wagon": "equipment stock пс подвижного рухомого складу evn wagon car railcar vehicle veh waggon "
    "fahrzeug вагон/а/у/е/і",
    "wagons": "wagons cars railcars vehicles waggons wgns fahrzeuge вагоны вагонов вагони вагонів",
    "wagon(s)": "wagen/s güterwagen wg wgn wag ваг",
    "no": "uic инв інв running no/s nr num numb number/s nummer/n id n номер/а/и/ів ном",
    "serial": "seq sequence pos position order item lfd laufende reihung reihenfolge пп зп порядков/ый/ий "
    "порядку поз",
    "type": "gattungszeichen type/s typ kind gattung/s gatt bauart art тип/у/а род/а/у рід вид model модель",
    "class": "class",
    "count": "menge count cnt qty quantity size anzahl anz zahl stück stck stk pcs кол/во/ич/ичество кво "
    "кільк/ість "
    "кть ксть кілть кілсть кіл число шт штук",
    "mass": "mass/e/es weight/s wt wgt wght tonnage gewicht/e/s gew масс/а/ы мас/а/и вес/а вага ваги тоннаж",
    "gross": "gr gw grl bruttolast gross grs brutto brt btto брутто брут бр полн/ая/ый повна",
    "total": "total/s totalling sum summe summa gesamt ges insgesamt zusammen grand σ ∑ общ/ая/ий/ее "
    "сумм/а/арная "
    "сум/а/арна загальн/а/ий заг всего итог/о разом всього усього підсумок",
    "subtotal": "subtotal sub zwischen übertrag подытог проміжний",
    "page": "page seite blatt стр страниц/а/е лист/у сторінк/а/ою аркуш",
    "tare": "lt light tare tara eigen тар/а/ы/и собственн/ая/ый власна",
    "net": "загрузка contents net/t/to payload zuladung nutzlast нетто",
    "load": "load cargo lading freight ladung/s lade/gut груз/а вантаж/у",
    "empty": "empty empties unladen leer/e пор порож/н/ний/них/него/ній/нього",
    "loaded": "loaded laden loads beladen/e груж груженый груженых груженого грузом завантажен/ий/их/ого "
    "вантажем",
    "each": "each ea per avg average pro je einzel одного одной средн/яя/ий середня",
    "row": "row line zeile строк/и/е рядка",
    "care": "care careful caution fragile vorsicht/ig/s осторожн/о/ость обережн/о/ість",
    "hump": "hump/ed/ing ablaufen abstoßen ablaufberg berg горк/и/а гірк/и/а спускать распускать спускати "
    "розпускати",
    "not": "not dont nicht kein verbot/en не запрет заборона",
    "handling": "handling restriction/s behandlung ограничени/е/я обмеження",
    "unit": "unit/s uom einheit ед изм единица измерения од вим одиниця виміру",
    "other": "axle/s achse/n achs ос/ь/и/ей/і length länge длина довжина max maximum limit capacity "
    "permitted "
    "zulässig/es zul brems brake/d допустим/ая/ый макс",
    "t": "тон t to mt tonne/s/n metric тн тонн/а/ы/ах/и",
    "ton": "tn ton/s",
    "short": "кор коротк/ие/их/і short sh us stn",
    "st": "st",
    "long": "long",
    "kg": "kg/s kilo/s kilogram/s/m/me/mes кг килограмм/ы/ах кілограм/и/ах",
    "lb": "lb/s pound/s фунт/ы/и/ов/ах",
    "distance": "distance dist s x entfernung abstand расст/ояние відст/ань",
    "chainage": "chainage ch station/ing/ierung sta kilometrierung пикетаж пікетаж",
    "picket": "пк пикет/ы пікет/и",
    "plus": "plus плюс/ы/и/овка",
    "height": "height/s ht elevation elev level rl altitude z h höhe/n so sok отм отметк/а/и высота позн "
    "позначк/а/и відм відмітк/а/и висота угр",
    "m": "m meter/s/n metre/s метр/ы/и/ах",
    "ft": "ft feet foot fuß фут/ы/и/ах",
    "km": "km",
    "cm": "cm",
    "mm": "mm",
    _FILLER: "of in the for a do be with name code actual scale declared der des im mit для в на по "
    "у с з во ть сть код название назва наименование факт фактическ/ий/ая фактична",
}
# Letters that look alike are typed for one another.
_FOLDED = str.maketrans(
    dict(zip("авеёкмнорстухі", "abeekmhopctyxi", strict=True)) | {"ä": "ae", "ö": "oe", "ü": "ue", "∑": "σ"}
)


def fold(text: str) -> str:
    return text.casefold().replace("№", "no").translate(_FOLDED)


def bare(text: str) -> str:
    """Only the letters and digits."""
    return re.sub(r"[\W_]+", "", fold(text))


@cache
def vocabulary() -> list[tuple[str, str]]:
    """Each word with its meaning."""
    forms = [(meaning, *word.split("/")) for meaning, words in _VOCABULARY.items() for word in words.split()]
    return [(fold(stem + ending), meaning) for meaning, stem, *endings in forms for ending in ("", *endings)]


@cache
def _meaning_of() -> dict[str, str]:
    return dict(vocabulary())


@lru_cache(maxsize=4096)
def meanings(text: str) -> frozenset[str]:
    if len(text) > _LONGEST_HEADING:
        return frozenset([UNKNOWN])
    # A mark within a word shortens it, as in кол-во and п/п, or joins a compound.
    found: set[str] = set()
    for word in re.findall(r"[^\W_]+(?:[-/'’][^\W_]+)*", fold(re.sub("[#№]", " no ", text))):
        parts = re.split(r"[-/'’]", word)
        found.update(_split("".join(parts)) or (each for part in parts for each in _split(part) or [UNKNOWN]))
    return frozenset(found - {_FILLER})


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...]:
    """The meanings in a word such as Bruttogewicht, or nothing."""
    known = _meaning_of()
    if word in known:
        return (known[word],)
    if len(word) <= _LONGEST_WORD:
        for size in range(len(word) - 1, 1, -1):
            head, tail = word[:size], word[size:]
            if head in known and (len(tail) > 1 or tail in "tm") and (rest := _split(tail)):
                return known[head], *rest
    return ()
