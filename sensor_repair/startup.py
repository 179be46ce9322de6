"""How our own programs set up their process. The library leaves a caller's process alone."""

import gc
import os

_OBJECTS_A_COLLECTION = 30_000


def tune_process() -> None:
    """Call before NumPy loads."""
    # Our matrices are tiny, and on a busy machine threads only wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Graphs are many small lists with no cycles, which the collector would walk again and again.
    gc.set_threshold(_OBJECTS_A_COLLECTION)
