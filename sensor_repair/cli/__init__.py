"""The sensor-repair command: one module a subcommand. Start at `main`."""

from sensor_repair.threads import use_one_blas_thread

use_one_blas_thread()
