"""Only what `humpgate run` loads: the control loop, the broker's side and the journal.

What people run beside it is in `tools`.
"""

from importlib.metadata import version

VERSION = version("humpgate")
