import math
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from humpgate.config.stock import Wagon
from humpgate.control.decisions import StagesWanted
from humpgate.control.events import AxlePassed, CutAnnounced
from humpgate.service.journal.codec import decode, encode, kinds
from humpgate.service.journal.snapshot import restore_snapshot, take_snapshot


def round_trip(item):
    return decode(type(item).__name__, encode(item))


@given(st.floats(allow_nan=False))
def test_floats_come_back_bit_for_bit(value):
    assert round_trip(AxlePassed(1.0, "tippler", 3, value, 4.0)).at.hex() == value.hex()


def test_nested_values_keep_their_types():
    cut = CutAnnounced(1.5, "состав <1>", (Wagon(type="gondola", mass_t=22),), {"tippler": 2.0})
    assert round_trip(cut) == cut
    assert round_trip(replace(cut, expires_at=math.inf)).expires_at == math.inf


def test_numpy_numbers_are_stored_as_plain_ones():
    assert round_trip(StagesWanted("tippler", (np.int64(2), 0))) == StagesWanted("tippler", (2, 0))


def test_every_kind_is_the_class_that_the_core_uses():
    assert kinds()["AxlePassed"] is AxlePassed


def test_a_snapshot_cannot_name_anything_outside_the_core():
    with pytest.raises(ValueError, match="no part of the control core"):
        restore_snapshot(take_snapshot(os.getcwd))


def test_arrays_come_out_of_a_snapshot_as_they_went_in():
    array, number = restore_snapshot(take_snapshot([np.arange(6.0).reshape(2, 3).T, np.float64(0.1)]))
    assert array.tolist() == [[0, 3], [1, 4], [2, 5]]
    assert (array.flags.f_contiguous, array.flags.writeable) == (True, True)
    assert (type(number), number) == (np.float64, 0.1)
