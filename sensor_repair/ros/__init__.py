"""Messages, QoS, parameters and nodes. Nothing else imports ROS. Start at `node`."""

from sensor_repair.startup import tune_process

tune_process()
