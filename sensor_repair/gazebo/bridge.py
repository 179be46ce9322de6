"""Gazebo's transport as lines of JSON. It runs in the Python that has Gazebo's bindings.

That need not be ours, so it imports nothing of the package. Its arguments are TOPIC=TYPE, and it
prints each message of those. It reads orders as [verb, name, type, message].
"""

import json
import multiprocessing
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

CALL_TIMEOUT_MS, CALL_ATTEMPTS = 5000, 3


def message_type(name: str) -> Any:
    """Return the class of a message, such as EntityFactory or Pose_V."""
    module = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return getattr(import_module(f"gz.msgs{MESSAGES}.{module}_pb2"), name)


def listen(topics: list[str]) -> None:
    """Print the topics' messages until the parent ends."""
    node = transport.Node()
    for topic, kind in (each.split("=") for each in topics):
        node.subscribe(message_type(kind), topic, _show)
    multiprocessing.parent_process().join()  # type: ignore[union-attr]


def _show(message: Any) -> None:
    print(json.dumps(json_format.MessageToDict(message)), flush=True)


def obey() -> None:
    """Publish and call, in the order given, until the input ends."""
    node, publishers, answer = transport.Node(), {}, message_type("Boolean")
    for verb, name, kind, fields in map(json.loads, sys.stdin):
        message = json_format.ParseDict(fields, message_type(kind)())
        if verb == "publish":
            if name not in publishers:
                publishers[name] = node.advertise(name, type(message))
            publishers[name].publish(message)
        elif not any(
            node.request(name, message, type(message), answer, CALL_TIMEOUT_MS)[0]
            for _ in range(CALL_ATTEMPTS)
        ):
            print(f"Gazebo did not answer {name}", file=sys.stderr)


if __name__ == "__main__":
    TRANSPORT, MESSAGES = (13, 10) if find_spec("gz.transport13") else (14, 11)
    transport = import_module(f"gz.transport{TRANSPORT}")
    json_format = import_module("google.protobuf.json_format")
    if sys.argv[1:] == ["--version"]:
        print(TRANSPORT, message_type("Boolean").__module__)
    else:
        # A call holds Python's lock, and its answer would wait behind a message that needs it.
        multiprocessing.get_context("fork").Process(
            target=listen, args=[sys.argv[1:]], daemon=True
        ).start()
        obey()
