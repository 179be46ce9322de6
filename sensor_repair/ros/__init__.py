"""Messages, QoS, parameters and nodes. Nothing else imports ROS. Start at `runner`."""

from sensor_repair.threads import use_one_blas_thread

use_one_blas_thread()
