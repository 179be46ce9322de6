"""Which of the dispatchers in one namespace may act."""

import json
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String

from sensor_repair.ros.node import RepairNode

TOPIC = "repair/dispatcher"
MIN_WAIT, MAX_WAIT = 1.0, 3.0
"""Seconds to listen for a claim, and to go on while DDS lists a claimant that has not spoken."""


class LeaderElection:
    """Each dispatcher latches a claim. One that acts outranks one that is starting, then age does.

    All of them rank the same claims, so they agree however their clocks differ. A dead
    dispatcher's claim reaches nobody, so it does not hinder its successor.

    Attributes:
        objection: Why this dispatcher must not act, or nothing. It is never withdrawn.
    """

    def __init__(self, node: RepairNode, on_objection: Callable[[], None]) -> None:
        self.objection = ""
        self._node, self._on_objection = node, on_objection
        self._claim = (True, time.time(), f"process {os.getpid()} on {socket.gethostname()}")
        self._claimants: set[str] = set()
        self._publisher = node.latch(String, TOPIC)
        node.follow(String, TOPIC, self._hear, 10)

    def contend(self) -> bool:
        """Wait for the others' claims, and tell whether this dispatcher may act."""
        self._publish()
        executor, started = SingleThreadedExecutor(context=self._node.context), time.monotonic()
        executor.add_node(self._node)
        while not self.objection:
            unheard = self._node.count_publishers(TOPIC) > len(self._claimants)
            if time.monotonic() - started > (MAX_WAIT if unheard else MIN_WAIT):
                self._claim = (False, *self._claim[1:])
                self._publish()
                break
            executor.spin_once(timeout_sec=0.05)
        executor.remove_node(self._node)
        return not self.objection

    def _publish(self) -> None:
        claim = dict(zip(("starting", "since", "who"), self._claim, strict=True))
        self._publisher.publish(String(data=json.dumps(claim)))

    def _hear(self, message: String) -> None:
        with suppress(ValueError, TypeError, KeyError):
            claim = json.loads(message.data)
            rival = (bool(claim["starting"]), float(claim["since"]), str(claim["who"]))
            self._claimants.add(rival[2])
            if rival < self._claim and rival[1:] != self._claim[1:] and not self.objection:
                self.objection = (
                    f"another dispatcher ({rival[2]:.100}) already serves this namespace, so this "
                    "one will not act; stop it, or give it a namespace of its own"
                )
                self._node.destroy_publisher(self._publisher)
                self._on_objection()
