"""An office's own words in its cut lists."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from humpgate.config.base import Section, defined_in
from humpgate.config.files.sheets.words import bare

MassUnit = Literal["t", "kg", "lb", "short ton", "long ton"]


def _as_names(value: object) -> object:
    """One name needs no brackets, and a code needs no quotes."""
    names = value if isinstance(value, list | tuple) else [value]
    return [str(name) if type(name) is int else name for name in names]


_Names = Annotated[
    tuple[Annotated[str, Field(min_length=1, max_length=120)], ...],
    Field(max_length=1000),
    BeforeValidator(_as_names),
]


def _refuse_repeats(names: dict[str, tuple[str, ...]], what: str) -> None:
    owners: dict[str, str] = {}
    for owner, given in names.items():
        for name in given:
            if owners.setdefault(bare(name) or name, owner) != owner:
                raise ValueError(
                    f"the {what} {name!r} is given to {owners[bare(name) or name]} and {owner}; keep one"
                )


class Headings(Section):
    cut: _Names = ()
    """Headings of the cut's name."""
    track: _Names = ()
    """Of its track."""
    wagon_type: _Names = ()
    """Of the wagon's type."""
    wagon_number: _Names = ()
    """Of the number painted on the wagon."""
    wagon_count: _Names = ()
    """Of how many wagons the row stands for."""
    wagon_mass: _Names = ()
    """Of the gross mass of one wagon."""
    row_mass: _Names = ()
    """Of the gross mass of all the row's wagons."""
    tare: _Names = ()
    """Of the mass when empty."""
    net: _Names = ()
    """Of the mass of the load."""
    care: _Names = ()
    """Of the mark on a wagon that needs care."""
    no_hump: _Names = ()
    """Of the mark on a wagon that is not to be humped."""
    ignore: _Names = ()
    """Of columns to leave out, whatever they seem to be."""

    @model_validator(mode="after")
    def _each_means_one_thing(self) -> Self:
        _refuse_repeats(dict(self), "heading")
        return self


class CutLists(Section):
    headings: Headings = Field(default_factory=Headings)
    """Headings that humpgate does not know, or would read otherwise."""
    wagon_types: dict[Annotated[str, defined_in("wagon_types")], _Names] = Field(default_factory=dict)
    """For each wagon type, the names and codes that the lists have for it."""
    mass_unit: MassUnit | None = None
    """The unit of masses whose heading has none, or says only "tons"."""

    @model_validator(mode="after")
    def _each_means_one_type(self) -> Self:
        _refuse_repeats(self.wagon_types, "name")
        return self
