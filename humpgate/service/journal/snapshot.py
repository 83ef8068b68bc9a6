"""The core's whole state, so that a file replays exactly after those before it have been deleted."""

import io
import pickle
from types import MethodType
from typing import Any

from humpgate.config.base import Section
from humpgate.control.core import Core

_CONTROL = "humpgate.control."
_HARMLESS = {
    "builtins": {"dict", "list", "set", "frozenset", "tuple", "int", "float", "range", "slice"},
    "collections": {"deque", "defaultdict", "Counter", "OrderedDict"},
    "functools": {"partial"},
    "itertools": {"count"},
    "pathlib": {"Path", "PosixPath"},
    "pathlib._local": {"Path", "PosixPath"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
}


def take_snapshot(core: Core) -> bytes:
    return pickle.dumps(core, protocol=5)


def restore_snapshot(snapshot: bytes) -> Core:
    """Raises ValueError if it is damaged, or names anything but control logic, settings and containers."""
    try:
        core: Core = _CoreUnpickler(io.BytesIO(snapshot)).load()
    except Exception as error:
        raise ValueError(f"the snapshot cannot be read: {error}") from None
    return core


class _CoreUnpickler(pickle.Unpickler):
    """Journals are passed around, so a snapshot may build only what has no I/O."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("builtins", "getattr"):
            return _control_method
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
