"""Reads a busy topic when it is needed, and not whenever a message comes.

rclpy builds its whole wait set anew for each message, which costs far more than taking one.
"""

import threading
from collections.abc import Callable
from contextlib import suppress

from rclpy.callback_groups import CallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.subscription import Subscription


class NeverRunGroup(CallbackGroup):
    """Keeps the executor away from a subscription."""

    def can_execute(self, entity: object) -> bool:
        """Refuse."""
        return False


def polled(subscription: Subscription) -> Callable[[], None]:
    """Take a subscription from its executor; return a function that delivers what has come."""
    # Fast DDS also wakes its event handlers, for as long as a message lies unread.
    for entity in (subscription, *subscription.event_handlers):
        entity.callback_group = NeverRunGroup()
    lock = threading.Lock()

    def deliver() -> None:
        with lock, suppress(InvalidHandle), subscription.handle:
            for _ in range(subscription.qos_profile.depth):
                if not (taken := subscription.handle.take_message(subscription.msg_type, False)):
                    break
                subscription.callback(taken[0])

    return deliver
