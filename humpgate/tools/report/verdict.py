"""The part of a soak run's `verdict.json` that a report shows."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from humpgate.config.errors import InputError
from humpgate.config.files.text import read_text

FILE_NAME = "verdict.json"
FORMAT_VERSION = 1
MAX_BYTES = 64 * 1024 * 1024


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Breach(_Part):
    t_s: float
    position: str | None = None
    cut: str | None = None
    detail: str = ""
    faults: tuple[str, ...] = ()


class Invariant(_Part):
    name: str
    statement: str
    held: bool
    checks: int
    broken: int
    detail: str = ""
    exemptions: dict[str, int] = {}
    breaches: tuple[Breach, ...] = ()


class Fault(_Part):
    t_s: float
    kind: str
    subject: str | None = None
    duration_s: float | None = None


class Passage(_Part):
    position: str
    cut: str
    t_s: float
    target_mps: float
    true_exit_mps: float
    exit_mps: float | None
    faults: tuple[str, ...] = ()


class _Versioned(_Part):
    version: int


class Verdict(_Versioned):
    passed: bool
    mode: str
    seed: int
    duration_s: float
    cuts: int
    worst_resume_s: float | None = None
    worst_permit_drop_s: float | None = None
    repeat: str | None = None
    invariants: tuple[Invariant, ...]
    fault_counts: dict[str, int] = {}
    faults: tuple[Fault, ...] = ()
    passages: tuple[Passage, ...] = ()


def read_verdict(path: Path) -> Verdict:
    text = read_text(path, "soak verdict", MAX_BYTES)
    try:
        if _Versioned.model_validate_json(text).version > FORMAT_VERSION:
            raise InputError(f"{path}: a newer humpgate wrote this verdict; upgrade humpgate")
        return Verdict.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the file"
        raise InputError(
            f"{path}: this is not a soak run's verdict ({place}: {first['msg']}); "
            "to report without it, name the journal's own directory"
        ) from None
