"""`sensor-repair demo`: real nodes repair a simulated network. Start at `command`."""

from sensor_repair.cli.demo.command import register as register
