"""The site in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator, Mapping

from sensor_repair.console.map_view import STATES, states_of
from sensor_repair.console.state_cache import CORE_ROLES, DISPATCHER, PLANNER, StateCache
from sensor_repair.console.status import STALE, history_troubles, network_state
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.snapshot import NetworkState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
Gauge = tuple[str, str, str, Mapping[str, float]]
"""A name, its meaning, its label if it has one, and the value for each of the label's."""


def metrics_text(cache: StateCache) -> str:
    """Return the gauges, but none of a silent node, so that no alert rests on an old value."""
    lines = []
    for name, meaning, label, values in _gauges(cache):
        name = f"sensor_repair_{name}"
        lines += [f"# HELP {name} {meaning}", f"# TYPE {name} gauge"]
        for key, value in values.items():
            labels = f'{{{label}="{key.translate(_ESCAPES)}"}}' if label else ""
            lines.append(f"{name}{labels} {float(value):.15g}")
    return "\n".join(lines) + "\n"


def _gauges(cache: StateCache) -> Iterator[Gauge]:
    state, roles = network_state(cache), dict.fromkeys([*CORE_ROLES, *cache.nodes])
    states = {each: each == state for each in (*(s.value for s in NetworkState), STALE)}
    live = {role: report for role in roles if (report := cache.live(role))}
    yield _one("network_holds", "1 only while a live monitor says so.", states["holds"])
    yield "network_state", "1 for the present verdict.", "state", states
    yield "node_up", "1 while a node is heard.", "node", {role: role in live for role in roles}
    levels = {role: report.level for role, report in live.items()}
    yield "node_level", "0 is OK, 1 a warning, 2 an error and 3 stale.", "node", levels
    yield _one("history_ok", "0 while a node cannot store events.", not history_troubles(cache))
    if (latest := cache.snapshot) and state != STALE:
        snapshot, batteries = latest.content, cache.readings[0].batteries
        counts = Counter(states_of(snapshot).values())
        yield _one("k", "The connectivity that is required.", snapshot.requirement.k)
        if snapshot.connectivity is not None:
            yield _one("connectivity", "The connectivity, exact up to k.", snapshot.connectivity)
        yield "motes", "Radios in each state.", "state", {each: counts[each] for each in STATES}
        if left := [share for mote, share in batteries.items() if mote not in snapshot.failed]:
            yield _one("lowest_battery_ratio", "Among radios that have not failed.", min(left))
    if (plan := cache.plan) and PLANNER in live:
        yield _one("planned_relays", "Relays in the present plan.", len(plan.content.relays))
    if dispatcher := live.get(DISPATCHER):
        phases = {phase.value: phase.value == dispatcher.state for phase in Phase}
        yield "dispatcher_state", "1 for what the robot is doing.", "state", phases
        counted = {"stock": "Relays on board.", "dropped": "Relays dropped, by the journal."}
        for key, meaning in counted.items():
            if (value := dispatcher.values.get(key, "")).isdecimal():
                yield _one(f"{key}_relays", meaning, int(value))


def _one(name: str, meaning: str, value: float) -> Gauge:
    return name, meaning, "", {"": value}
