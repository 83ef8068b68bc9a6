"""Runs a humpgate command that stops when standard input closes, as it does even if the parent is killed."""

import os
import runpy
import signal
import sys
import threading
import time

GRACE_S = 8.0


def _stop_with_parent() -> None:
    while os.read(0, 1):
        pass
    # On SIGTERM a gateway would first finish the cuts that roll.
    os.kill(os.getpid(), signal.SIGINT if sys.argv[1:2] == ["run"] else signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    runpy.run_module("humpgate", run_name="__main__")
