"""Run a module's `main` as a child process that cannot outlive its parent.

The parent holds the other end of standard input, and the system closes that end however the
parent ends, even by SIGKILL.
"""

import os
import signal
import sys
import threading
import time
from importlib import import_module

GRACE = 3.0
"""Seconds that an orphan gets to stop cleanly."""


def _end_with_parent() -> None:
    while os.read(0, 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    del sys.argv[0]
    sys.exit(import_module(sys.argv[0]).main())
