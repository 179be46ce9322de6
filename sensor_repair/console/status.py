"""What the page says in words: the verdict, the alerts, the plan and the robot."""

from sensor_repair.console.downloads import formats_for
from sensor_repair.console.map_view import MapView
from sensor_repair.console.state_cache import DISPATCHER, MONITOR, PLANNER, NodeStatus, StateCache
from sensor_repair.formats.documents import Document
from sensor_repair.geometry import Point
from sensor_repair.mission import wording
from sensor_repair.mission.monitor.summary import Level
from sensor_repair.mission.plans import why_unmended
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.planning.plan import NO_PLAN, Plan
from sensor_repair.text import counted, name_some

STALE = "stale"
_TONE_AND_LABEL = {
    NetworkState.LISTENING: ("unknown", "Listening"),
    NetworkState.UNKNOWN: ("unknown", "Cannot tell"),
    NetworkState.HOLDS: ("good", "Holds"),
    NetworkState.SUSPECT: ("warn", "In doubt"),
    NetworkState.BROKEN: ("bad", "Needs repair"),
}
_NOT_DONE_WITHOUT = {PLANNER: "planned", DISPATCHER: "made"}
_ASKING = "nothing is dropped until you approve, which also covers replacing relays that fail"
_PHASES = {
    "idle": "Robot at its base",
    "awaiting_approval": "Waiting for your approval",
    "awaiting_reload": "Waiting to be reloaded",
    "waiting": "Robot waiting",
    "driving": "Repair under way",
    "settling": "Repair under way",
    "releasing": "Repair under way",
    "returning": "Robot coming home",
    "halted": "Robot halted",
}


def network_state(cache: StateCache) -> str:
    """Return the monitor's state, or STALE if it is not heard or does not judge."""
    monitor = cache.live(MONITOR)
    if monitor is None or (monitor.level == Level.ERROR and monitor.state != NetworkState.BROKEN):
        return STALE
    return monitor.state


def status_document(cache: StateCache, map_view: MapView | None) -> Document:
    """Return all that changes often, small enough to be asked for several times a second."""
    alerts, now = _alerts(cache), cache.clock()
    verdict = _verdict(cache, map_view)
    if alerts and verdict["tone"] == "good":
        verdict |= {"tone": "warn", "label": "Holds, but needs attention"}
    return {
        "site": cache.site,
        "verdict": verdict,
        "alerts": alerts,
        "plan": _plan(cache),
        "robot": _robot(cache),
        "nodes": [
            {
                "name": role,
                "live": bool(cache.live(role)),
                "age": round(now - report.heard, 1),
                "level": report.level,
                "message": report.message,
                "values": list(report.values.items()),
            }
            for role, report in sorted(cache.nodes.items())
        ],
    }


def _verdict(cache: StateCache, map_view: MapView | None) -> Document:
    latest, last = cache.snapshot, cache.nodes.get(MONITOR)
    if last is None:
        return _verdict_entry(STALE, "No data", "Nothing has been heard from the monitor.")
    if not cache.live(MONITOR):
        words = "The monitor has fallen silent, so the state of the network is not known."
        return _verdict_entry(STALE, "Out of date", words, f"Its last word: {last.message}.")
    if network_state(cache) == STALE:
        return _verdict_entry(STALE, "Out of date", f"The monitor cannot judge: {last.message}.")
    if latest is None:
        return _verdict_entry(
            STALE, "No data", "The monitor runs, but no snapshot that can be read has come."
        )
    snapshot = latest.content
    if last.state != snapshot.state:
        return _verdict_entry("unknown", "Updating", "The verdict is changing.", f"{last.message}.")
    drawn = map_view.snapshot if map_view else None
    same = drawn and (drawn.cut, drawn.connectivity) == (snapshot.cut, snapshot.connectivity)
    apart = map_view.apart if map_view and same else ()
    words = wording.verdict_sentence(snapshot, last.message, apart)
    tone, label = _TONE_AND_LABEL[snapshot.state]
    if tone == "good" and not wording.is_plain(snapshot, last.message):
        tone, label = "warn", "Holds, on a condition"
    notes = wording.parts_of(snapshot, last.message)[1]
    notes = notes.replace("see memory", last.values.get("memory", ""))
    basis, *advice = snapshot.evidence.lines(snapshot.names) if snapshot.evidence else [""]
    detail = f"{wording.sentence(notes)} {basis}".strip()
    return _verdict_entry(tone, label, words, detail) | {"advice": advice, "time": latest.time}


def _verdict_entry(tone: str, label: str, words: str, detail: str = "") -> Document:
    return {"tone": tone, "label": label, "sentence": words, "detail": detail}


def _alerts(cache: StateCache) -> list[str]:
    """Return the faults of everything but the network: nodes, messages and the history."""
    alerts, nodes = [], cache.nodes
    for role in dict.fromkeys([MONITOR, PLANNER, DISPATCHER, *nodes]):
        report, undone = cache.live(role), _NOT_DONE_WITHOUT.get(role)
        result = f", so repairs may not be {undone}" if undone else ""
        if report is None and role != MONITOR:
            how = "has fallen silent" if role in nodes else "has not been heard"
            alerts.append(f"The {role} {how}{result}.")
        elif report and report.level >= Level.ERROR and role != MONITOR:
            alerts.append(wording.sentence(f"{role}: {wording.plain_orders(report.message)}"))
    alerts += [f"A message could not be read: {why}." for why in cache.faults.values()]
    troubles = history_troubles(cache).items()
    return alerts + [wording.sentence(f"{role}: {why}") for role, why in troubles]


def history_troubles(cache: StateCache) -> dict[str, str]:
    """Return why each node that should store its events does not."""
    told = {role: report.values.get("history_trouble", "") for role, report in cache.nodes.items()}
    return {role: why for role, why in (told | {"console": cache.history.trouble}).items() if why}


def _plan(cache: StateCache) -> Document | None:
    if (latest := cache.plan) is None:
        return None
    plan, rank = latest.content, {spot: order for order, spot in enumerate(cache.tour)}
    relays = sorted(plan.relays, key=lambda relay: rank.get((relay.x, relay.y), len(rank)))
    route: list[Point] = []
    for relay in relays:  # The turns of a leg hold only in the planner's own order.
        route += [*(relay.via if tuple(relays) == plan.relays else ()), (relay.x, relay.y)]
    return {
        "id": latest.id,
        "relays": [{"id": relay.id, "x": relay.x, "y": relay.y} for relay in relays],
        "route": route,
        "summary": _plan_summary(plan),
        "formats": formats_for(plan),
    }


def _plan_summary(plan: Plan) -> str:
    if NO_PLAN in plan.details:
        return f"There is no plan: {plan.details[NO_PLAN]}."
    parts = []
    if plan.relays:
        fewest = ", the fewest possible," if plan.minimal and plan.bound_over == "plane" else ""
        relays = counted(len(plan.relays), "relay")
        parts.append(f"Drop {relays}{fewest} on a tour of {plan.tour_length:,.0f}\u00a0m.")
    if plan.wake:
        parts.append(f"Wake {name_some(plan.wake)}.")
    if plan.unmended:
        parts.append(wording.sentence(why_unmended(plan)))
    return " ".join(parts)


def _robot(cache: StateCache) -> Document:
    report, places = cache.live(DISPATCHER), {"position": cache.robot, "base": cache.base}
    if report is None:
        told = {"title": "No word from the robot", "detail": "The dispatcher is not heard."}
        return places | told | {"state": STALE, "approvable": False, "stock": None}
    asking = f"call repair/approve to drop {report.values.get('remaining')} relay(s)"
    detail = report.message.replace(asking, _ASKING)
    return places | {
        "state": report.state,
        "title": _PHASES.get(report.state, report.state),
        "detail": wording.sentence(wording.plain_orders(detail)),
        "approvable": _is_approvable(cache, report),
        "stock": report.values.get("stock") or None,
    }


def _is_approvable(cache: StateCache, dispatcher: NodeStatus) -> bool:
    """Offer an approval only where it would do something, and on news that is fresh."""
    plan, given_up = cache.plan, dispatcher.values.get("unreachable", "0") != "0"
    wanted = "call repair/approve" in dispatcher.message or given_up
    agreed = plan is not None and plan.id == dispatcher.values.get("plan")
    return wanted and agreed and network_state(cache) != STALE
