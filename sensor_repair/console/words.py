"""The nodes' messages and a weak place, as an operator would say them."""

import re
from dataclasses import replace

from sensor_repair.mission import wording
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.requirements.weak_spots import Split
from sensor_repair.text import counted

_PHRASES = {
    "waiting out hold_time": "waiting to see whether that lasts",
    "call motes/scan, or set scan_period": "press “Scan the mesh”",
    "call motes/scan": "press “Scan the mesh”",
    "call repair/reloaded": "say that it is reloaded",
    ", or repair/return": ", or send it home",
    "waiting for network/snapshot": "waiting for the monitor",
}


def plain(text: str) -> str:
    """Reword what was written for a terminal, by this release or by one in the history."""
    text = wording.plain_orders(text)
    for jargon, phrase in _PHRASES.items():
        text = text.replace(jargon, phrase)
    text = re.sub(r"\b(\d{1,9}) (\w+)\(s\)", lambda found: counted(int(found[1]), found[2]), text)
    return re.sub(r"\((extra_drops|max_\w+|\w+_timeout)\)", r"(a limit that \1 sets)", text)


def fate(snapshot: Snapshot, place: Split) -> str:
    """Say what a weak place threatens, in the verdict's own words."""
    broken = replace(
        snapshot, state=NetworkState.BROKEN, cut=place.cut, connectivity=len(place.cut)
    )
    verdict = wording.plain_verdict(broken, broken.state)
    return wording.verdict_sentence(broken, verdict, place.cut_off).removeprefix(f"{verdict}: ")
