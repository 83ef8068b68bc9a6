"""The core's whole state, so that a file replays exactly after those before it have been deleted."""

import hashlib
import io
import pickle
import zlib
from functools import cache
from pathlib import Path, PurePath
from types import MethodType
from typing import Any, Literal

import numpy as np

import humpgate
from humpgate.config.base import Section
from humpgate.control.core import Core

MAX_SNAPSHOT_BYTES = 2**28

_CONTROL = "humpgate.control."
_HARMLESS = {
    "builtins": {"dict", "list", "set", "frozenset", "tuple", "int", "float", "range", "slice"},
    "collections": {"deque", "defaultdict", "Counter", "OrderedDict"},
    "functools": {"partial"},
    "itertools": {"count"},
    __name__: {"_numbers"},
}


@cache
def code_fingerprint() -> str:
    """Tells apart two builds that share a version number. A snapshot fits only the code that took it."""
    package, digest = Path(humpgate.__file__).parent, hashlib.sha256()
    for source in sorted([*package.glob("control/**/*.py"), *package.glob("config/**/*.py")]):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def take_snapshot(core: Core) -> bytes:
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream, protocol=5)
    pickler.dispatch_table = _NUMPY_REDUCERS
    pickler.dump(core)
    return zlib.compress(stream.getvalue(), level=1)


def restore_snapshot(snapshot: bytes) -> Core:
    """Raises ValueError if it is damaged, or names anything but control logic, settings and containers."""
    try:
        pickled = zlib.decompressobj().decompress(snapshot, MAX_SNAPSHOT_BYTES)
        core: Core = _CoreUnpickler(io.BytesIO(pickled)).load()
    except Exception as error:
        raise ValueError(f"the snapshot cannot be read: {error}") from None
    return core


class _CoreUnpickler(pickle.Unpickler):
    """Journals are passed around, so a snapshot may build only what has no I/O."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("builtins", "getattr"):
            return _control_method
        if module.partition(".")[0] == "pathlib":
            return PurePath
        if name in _HARMLESS.get(module, ()):
            return super().find_class(module, name)
        if module.startswith((_CONTROL, "humpgate.config.")) and "__" not in name:
            found = super().find_class(module, name)
            is_settings = isinstance(found, type) and issubclass(found, Section)
            if getattr(found, "__module__", None) == module and (is_settings or module.startswith(_CONTROL)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of the control core")


def _control_method(owner: object, name: str) -> MethodType:
    method = getattr(owner, name)
    if isinstance(method, MethodType) and method.__func__.__module__.startswith(_CONTROL):
        return method
    raise pickle.UnpicklingError(f"{name} is no method of the control core")


def _reduce_numbers(value: Any) -> tuple[Any, ...]:
    """numpy's own pickles can be made to hold raw pointers, so arrays travel as plain bytes."""
    shape = value.shape if isinstance(value, np.ndarray) else None
    order = "F" if value.flags.fnc else "C"
    return _numbers, (value.tobytes(order), value.dtype.str, shape, order)


def _numbers(data: bytes, kind: str, shape: tuple[int, ...] | None, order: Literal["C", "F"]) -> Any:
    values = np.frombuffer(data, kind)
    return values[0] if shape is None else values.reshape(shape, order=order).copy(order)


_NUMPY_REDUCERS: dict[type, Any] = dict.fromkeys([np.ndarray, *np.sctypeDict.values()], _reduce_numbers)
