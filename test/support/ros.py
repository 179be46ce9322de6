"""Real nodes in a private domain, and a probe that talks to them.

with ros_site(tmp_path) as site:
    site.start("monitor", k=2, radio_range=7)
    snapshots = site.listen(String, "network/snapshot", latched())
    site.wait_until(lambda: snapshots, "a snapshot")
"""

import json
import time
from contextlib import contextmanager
from pathlib import Path

from std_msgs.msg import String
from std_srvs.srv import Trigger

from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.ros.node import latched
from sensor_repair.ros.sandbox import Sandbox

TIMEOUT = 60.0
UDP_ONLY = Path(__file__).with_name("loopback_udp.xml")


class Site:
    """The probe spins only inside its waits, so tests need no locks."""

    def __init__(self, sandbox, node, executor):
        self.sandbox, self.node, self.executor = sandbox, node, executor
        self.start = sandbox.start

    def listen(self, kind, topic, qos=100, convert=lambda message: message):
        """Return a list that grows with each message."""
        received = []
        self.node.create_subscription(kind, topic, lambda m: received.append(convert(m)), qos)
        return received

    def snapshots(self, topic="network/snapshot"):
        """Return a growing list of Snapshots, from the monitor or from `field/truth`."""
        return self.listen(
            String, topic, latched(100), lambda m: snapshot_from_document(json.loads(m.data), topic)
        )

    def publisher(self, kind, topic, qos=100, subscribers=1):
        """Return a publisher once it has that many subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait_until(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}"
        )
        return publisher

    def call(self, service):
        """Call a Trigger service and return its response."""
        client = self.node.create_client(Trigger, service)
        self.wait_until(client.service_is_ready, f"the service {service}")
        future = client.call_async(Trigger.Request())
        self.wait_until(future.done, f"an answer from {service}")
        return future.result()

    def kill(self, **order):
        """Damage the simulated field: `ids=[...]`, `random=N`, or `x=, y=, radius=`."""
        publisher = self.publisher(String, "field/kill", latched())
        publisher.publish(String(data=json.dumps(order)))

    def wait_until(self, condition, what="the condition", timeout=TIMEOUT):
        """Spin until `condition()` is true and return it; fail with the nodes' logs if never."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(f"--- {n.name}\n{n.output()[-3000:]}" for n in self.sandbox.nodes)
                raise AssertionError(f"waited {timeout:g} s for {what}\n{logs}")
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def spin_for(self, seconds):
        """Let time pass, to show that something does not happen."""
        end = time.monotonic() + seconds
        self.wait_until(lambda: time.monotonic() >= end, timeout=seconds + TIMEOUT)


@contextmanager
def ros_site(folder, namespace=""):
    with Sandbox(folder / "logs") as sandbox:
        sandbox.environment["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(UDP_ONLY)
        with sandbox.probe("probe", namespace) as probe:
            yield Site(sandbox, probe.node, probe.executor)
