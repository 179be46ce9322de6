"""A rosbag of the monitor's topics, read by the library `rosbags`, which needs no ROS."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.gateway.inbox import TOPICS, Inbox, Topic
from sensor_repair.replay.recording import Entry, Recording
from sensor_repair.text import name_some

SIGNATURES = (b"SQLite format 3\0", b"\x89MCAP", b"#ROSBAG")


def read_bag(path: str, namespace: str | None) -> Recording:
    """Read a bag's folder, or one of its files. Messages count from when they were recorded."""
    return Recording(path, _entries(path, namespace))


def _entries(path: str, namespace: str | None) -> Iterator[Entry]:
    try:
        from rosbags.highlevel import AnyReader, AnyReaderError
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise InputError(f"{path}: a rosbag needs `pip install 'sensor_repair[bag]'`") from error
    try:
        with AnyReader([Path(path)], default_typestore=get_typestore(Stores.LATEST)) as bag:
            topics = _topics(bag.connections, namespace)
            chosen = [connection for connection in bag.connections if connection.topic in topics]
            for connection, nanoseconds, data in bag.messages(chosen):
                topic, time = topics[connection.topic], nanoseconds / 1e9
                try:
                    yield Entry(time, topic.take, bag.deserialize(data, topic.kind))
                except (AnyReaderError, UnicodeDecodeError) as error:
                    yield Entry(time, Inbox.unreadable, f"{connection.topic}: {error}")
            yield Entry(max(time, (bag.end_time - 1) / 1e9), Inbox.beat, None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:  # Each storage and compression has errors of its own.
        raise InputError(f"{path}: not a rosbag that can be read: {error}") from error


def _topics(connections: list[Any], namespace: str | None) -> dict[str, Topic]:
    """Return the monitor's inputs by their full names, for one site."""
    sites: dict[str, dict[str, Topic]] = {}
    for each in connections:
        *above, group, name = f"/{each.topic}".split("/")
        if (topic := TOPICS.get(f"{group}/{name}")) and each.msgcount:
            if each.msgtype != topic.kind:
                raise InputError(f"{each.topic} holds {each.msgtype}, not {topic.kind}")
            sites.setdefault("/".join(above).strip("/"), {})[each.topic] = topic
    if not sites:
        raise InputError(f"it holds no message on any of {', '.join(TOPICS)}")
    chosen = list(sites) if namespace is None else [namespace.strip("/")]
    if len(chosen) > 1 or chosen[0] not in sites:
        raise InputError(f"give --namespace, as one of {name_some(f'/{s}' for s in sorted(sites))}")
    return sites[chosen[0]]
