"""Tasks for worker processes, which import them by name."""

import os
import time


def square_with_pid(number, _):
    time.sleep(0.02)
    return number**2, os.getpid()


def square_unless_elsewhere(task, _):
    number, home, mark = task
    if os.getpid() != home:
        mark.touch()
        os._exit(1)
    time.sleep(0.02)
    return number**2
