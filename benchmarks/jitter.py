"""The machine's own timer jitter: a process that only sleeps, and prints how late it wakes."""

import sys
import time

SLEEP_S = 0.011

if __name__ == "__main__":
    end, lateness_s = time.monotonic() + float(sys.argv[1]), []
    while (due := time.monotonic() + SLEEP_S) < end:
        time.sleep(SLEEP_S)
        lateness_s.append(time.monotonic() - due)
    print(*lateness_s)
