"""A snapshot as the page draws it: radios by state, links by quality, and the weak places."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from sensor_repair.console.readings import Readings
from sensor_repair.console.risk import Risks
from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document
from sensor_repair.geometry import Floats, Indices, Mask, Points, as_points
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.wording import moment, plain_verdict, sentence, verdict_sentence
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.evidence import called
from sensor_repair.requirements.weak_spots import Split
from sensor_repair.text import counted
from sensor_repair.world.datum import Datum

STATES = ("reporting", "relay", "asleep", "silent", "troubled", "failed", "leaf", "gateway")
GRADES = ("good", "fair", "weak", "unrated")
MAX_LINKS = 200_000
_QUALITIES, _MARGINS, _SPARE_RANGE = (0.85, 0.65), (10.0, 3.0), (0.2, 0.05)
"""The least of a good link and of a fair one: as reported, in dB, and as a share of the range."""
_MAX_NEIGHBOURS = 100


def states_of(snapshot: Snapshot) -> dict[str, str]:
    """Return which of STATES each radio is in: those of the network in its order, then others."""
    network = snapshot.network
    states = dict.fromkeys(network.ids, "reporting")
    noted = (radio for radio, note in snapshot.notes.items() if note.state != "cargo")
    groups = {
        "relay": network.relays,
        "leaf": sorted({*network.leaves, *snapshot.leaves}),
        "gateway": network.gateways,
        "troubled": sorted({*noted, *snapshot.left_out}),
        "silent": sorted(snapshot.cut_off),
        "asleep": network.asleep,
        "failed": sorted(snapshot.failed),
    }
    for state, radios in groups.items():
        states.update(dict.fromkeys(radios, state))
    return states


class MapView:
    """Works out the links once, which over terrain takes a while.

    Attributes:
        problem: Why links are missing from the map, or nothing.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.problem = snapshot, ""
        self._states, self._awake = states_of(snapshot), snapshot.network.awake()
        awake, radio, listing = self._awake, snapshot.requirement.radio, snapshot.listing
        try:
            pairs, self._whole = link_pairs(awake, radio), True
        except InputError as error:  # This machine may lack the monitor's elevation files.
            self.problem, self._whole = f"Predicted links are not drawn: {error}", False
            listed = (link for link in sorted(awake.links) if listing.issuperset(link))
            pairs = np.array([[awake.index[end] for end in link] for link in listed], np.intp)
        self._pairs: Indices = pairs.reshape(-1, 2)
        if len(self._pairs) > MAX_LINKS:
            self.problem = f"Only {MAX_LINKS:,} of the {len(self._pairs):,} links are drawn."
        lists = np.array([mote in listing for mote in awake.ids], bool)
        unplaced = np.array([mote in awake.unplaced for mote in awake.ids], bool)
        first, second = self._pairs.T
        self._measured: Mask = (lists[first] & lists[second]) | unplaced[first] | unplaced[second]
        self._spare = np.zeros(len(self._pairs))
        if (predicted := ~self._measured).any():
            margins = radio.link_margins(Radios.of(awake), self._pairs[predicted])
            self._spare[predicted] = np.nan_to_num(margins)

    @cached_property
    def risks(self) -> Risks | None:
        """None where links are missing, as any answer would then be wrong."""
        return Risks(self.snapshot, self._awake, self._pairs) if self._whole else None

    @cached_property
    def places(self) -> list[Split]:
        """The weak places, the worst first."""
        short = self.snapshot.state in (NetworkState.SUSPECT, NetworkState.BROKEN)
        return self.risks.places if short and self.risks else []

    def document(self, readings: Readings, aliases: Mapping[str, str] | None = None) -> Document:
        """Return columns, in which radios are rows. A radio that has no position has nulls.

        `aliases` hold the name that each dropped relay had in its plan.
        """
        snapshot, ids = self.snapshot, list(self._states)
        row, names = {radio: row for row, radio in enumerate(ids)}, {**(aliases or {})}
        names |= {radio: drop for drop, radio in snapshot.renamed.items()} | {**snapshot.names}
        spots = [spot and [round(axis, 3) for axis in spot] for spot in map(self._spot, ids)]
        risks = self.risks if self.places else None
        rows = np.array([row[radio] for radio in self._awake.ids], np.intp)
        drawn, known = slice(MAX_LINKS), as_points([spot for spot in spots if spot])
        return {
            "ids": ids,
            "labels": [names.get(radio, radio) for radio in ids],
            "blurred": [(row[r], far) for r, far in snapshot.blurred.items() if r in row],
            "x": [spot and spot[0] for spot in spots],
            "y": [spot and spot[1] for spot in spots],
            "states": [STATES.index(state) for state in self._states.values()],
            "links": rows[self._pairs[drawn]].ravel().tolist(),
            "grades": self._grades(drawn, readings).tolist(),
            "cut": sorted({row[radio] for place in self.places for radio in place.cut}),
            "apart": sorted(row[radio] for radio in risks.at_risk) if risks else [],
            "places": [
                {"words": sentence(_fate(snapshot, place)), "radios": place.cut + place.cut_off}
                for place in self.places
            ],
            "more_places": bool(risks and risks.has_more_places),
            "from_gateways": bool(risks and risks.from_gateways),
            "spacing": _spacing(known) or snapshot.requirement.radio_range,
            "bounds": [known.min(0).tolist(), known.max(0).tolist()] if len(known) else [],
        }

    def describe(self, radio: str, readings: Readings, since: float) -> Document | None:
        """Return all that is known of a radio; the readings came `since` seconds ago."""
        if radio not in self._states:
            return None
        snapshot, age = self.snapshot, readings.ages.get(radio)
        spot, note, leaf = self._spot(radio), snapshot.notes.get(radio), snapshot.leaves.get(radio)
        links = np.flatnonzero((self._pairs == self._awake.index.get(radio, -1)).any(axis=1))
        grades = self._grades(links, readings)
        best = np.argsort(grades, kind="stable")[:_MAX_NEIGHBOURS]
        return {
            "id": radio,
            "state": self._states[radio],
            "why": note.why if note else "",
            "position": spot,
            "lat_lon": lat_lon_of([spot], snapshot.network)[0] if spot else None,
            "error": snapshot.errors.get(radio),
            "blur": snapshot.blurred.get(radio),
            "parent": leaf and leaf.parent and called(leaf.parent, snapshot.names),
            "battery": readings.batteries.get(radio),
            "forecast": self._forecast(radio),
            "age": None if age is None else age + since,
            **self._stakes(radio),
            "links": len(links),
            "neighbours": [self._neighbour(radio, links[n], grades[n], readings) for n in best],
        }

    def _stakes(self, radio: str) -> Document:
        """Return what threatens a radio, how its reports travel, and what its loss would cost."""
        if not (risks := self.risks) or not (loss := risks.loss(radio)):
            return {"threat": "", "routes": [], "loss": None}
        threats = (_fate(self.snapshot, p) for p in self.places if radio in p.cut_off)
        behind = "it lies behind a weak place." if self.places and radio in risks.at_risk else ""
        costs = [_fate(self.snapshot, Split((radio,), loss.cut_off))] * bool(loss.cut_off)
        if loss.detoured:
            costs.append(f"{counted(len(loss.detoured), 'radio')} would need more hops.")
        return {
            "threat": sentence(threat) if (threat := next(threats, behind)) else "",
            "from_gateways": risks.from_gateways,
            "hops": risks.hops(radio),
            "routes": risks.routes(radio),
            "load": risks.loads.get(radio),
            "loss": {
                "words": " ".join(map(sentence, costs or ["no other radio would be cut off"])),
                "radios": loss.cut_off,
            },
        }

    def _forecast(self, radio: str) -> str:
        if radio not in (flat_at := self.snapshot.flat_at):
            return "none"
        return "cannot tell yet" if (low := flat_at[radio]) is None else f"low by {moment(low)}"

    def _spot(self, radio: str) -> list[float] | None:
        snapshot, network = self.snapshot, self.snapshot.network
        if radio in network.unplaced:  # Its position is only a placeholder.
            return None
        if radio in network.index:
            return network.positions[network.index[radio]].tolist()
        told = snapshot.notes.get(radio) or snapshot.leaves.get(radio)
        return list(told.position) if told and told.position else None

    def _neighbour(self, radio: str, link: int, grade: int, readings: Readings) -> Document:
        first, second = (self._awake.ids[row] for row in self._pairs[link])
        if not self._measured[link]:
            spare, in_db = self._spare[link], self.snapshot.requirement.radio.margins_in_db
            basis = f"{spare:.0f} dB predicted" if in_db else f"predicted, {1 - spare:.0%} of range"
        elif (quality := readings.quality(first, second)) < 1:
            basis = f"{quality:.0%} measured"
        else:  # A list with no figures looks the same as one of perfect links.
            basis = "heard, no loss reported" if quality == 1 else "heard, no reading"
        return {"id": second if first == radio else first, "grade": GRADES[grade], "basis": basis}

    def _grades(self, links: Indices | slice, readings: Readings) -> Indices:
        in_db = self.snapshot.requirement.radio.margins_in_db
        grades = _graded(self._spare[links], _MARGINS if in_db else _SPARE_RANGE)
        measured, ids = self._measured[links], self._awake.ids
        ends = self._pairs[links][measured].tolist()
        qualities = np.array([readings.quality(ids[a], ids[b]) for a, b in ends])
        unrated = GRADES.index("unrated")
        grades[measured] = np.where(np.isnan(qualities), unrated, _graded(qualities, _QUALITIES))
        return grades


def lat_lon_of(spots: ArrayLike, network: Network) -> list[list[float] | None]:
    """Return the latitude and longitude of each spot, or None for each if there is no datum."""
    points, datum = as_points(spots), network.datum
    return Datum(*datum).to_geographic(points).tolist() if datum else [None] * len(points)


def _fate(snapshot: Snapshot, place: Split) -> str:
    """Say what a weak place threatens, in the verdict's own words."""
    broken = replace(
        snapshot, state=NetworkState.BROKEN, cut=place.cut, connectivity=len(place.cut)
    )
    verdict = plain_verdict(broken, broken.state)
    return verdict_sentence(broken, verdict, place.cut_off).removeprefix(f"{verdict}: ")


def _spacing(spots: Points) -> float:
    """Return the usual distance to a near neighbour, by which the page sizes its marks."""
    if len(spots := np.unique(spots, axis=0)) < 3:
        return 0.0
    return float(np.median(cKDTree(spots).query(spots, k=3)[0][:, 2]))


def _graded(values: Floats, least: tuple[float, float]) -> Indices:
    return (values < least[0]).astype(np.intp) + (values < least[1])
