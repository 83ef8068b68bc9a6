"""The phases of a tracked cut, and every change between them."""

from typing import Literal

Phase = Literal["suspected", "rolling", "overdue", "stopped", "left", "reported", "gone", "dismissed"]
"""
suspected   It may be a phantom. It is braked, but raises no alarm and gets no result.
rolling     It is real, and on its way through.
overdue     Measurements that should have come have not. It may have stopped.
stopped     It stood, or rolled back, and has its result. It is followed until it is cleared away.
left        Its last axle is out. A last measurement may still improve its result.
reported    It has its result, and is kept only so that its last measurements start no other cut.
"""

Sign = Literal["proved", "faded", "moving", "silent", "stood", "out", "settled", "vanished"]

LIFE: dict[Phase, dict[Sign, Phase]] = {
    "suspected": {"proved": "rolling", "faded": "dismissed"},
    "rolling": {
        "silent": "overdue",
        "stood": "stopped",
        "out": "left",
        "vanished": "gone",
        "faded": "dismissed",
    },
    "overdue": {
        "moving": "rolling",
        "stood": "stopped",
        "out": "left",
        "vanished": "gone",
        "faded": "dismissed",
    },
    "stopped": {"out": "reported", "vanished": "gone"},
    "left": {"moving": "rolling", "stood": "stopped", "settled": "reported", "vanished": "gone"},
    "reported": {"vanished": "gone"},
}
WITH_RESULT: frozenset[Phase] = frozenset({"stopped", "reported", "gone"})
