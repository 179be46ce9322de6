"""The sensor-repair command: one module a subcommand. Start at `main`."""

from sensor_repair.startup import tune_process

tune_process()
