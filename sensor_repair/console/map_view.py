"""A snapshot as the page draws it: radios by state, links by quality, and the weak cut."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from sensor_repair.console.readings import Readings
from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document
from sensor_repair.geometry import Floats, Indices, Mask, Points, as_points
from sensor_repair.mission.routes import routed
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.evidence import called

STATES = ("reporting", "relay", "asleep", "silent", "troubled", "failed", "leaf", "gateway")
GRADES = ("good", "fair", "weak")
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
        self._measured: Mask = lists[self._pairs[:, 0]] & lists[self._pairs[:, 1]]
        self._spare = np.zeros(len(self._pairs))
        if (predicted := ~self._measured).any():
            margins = radio.link_margins(Radios.of(awake), self._pairs[predicted])
            self._spare[predicted] = np.nan_to_num(margins)

    @cached_property
    def apart(self) -> tuple[str, ...]:
        """The radios that the cut's failure would part from the gateways, or from the most."""
        snapshot, awake = self.snapshot, self._awake
        if not (self._whole and len(awake) and (snapshot.cut or snapshot.connectivity == 0)):
            return ()
        if (requirement := snapshot.requirement).guarantee == "gateway":
            left = awake.without(snapshot.cut)
            served = routed(left, requirement, left.gateways)
            motes = (left.ids[row] for row in requirement.terminals_of(left))
            return tuple(mote for mote in motes if mote not in served)
        standing = np.array([radio not in snapshot.cut for radio in awake.ids], bool)
        leaf = np.array([radio in awake.leaves for radio in awake.ids], bool)
        first, second = self._pairs[(standing & ~leaf)[self._pairs].all(axis=1)].T
        parented = self._pairs[leaf[self._pairs].sum(axis=1) == 1]
        standing[parented[leaf[parented]]] = False  # Such a leaf has all that it needs.
        graph = coo_matrix((np.ones(len(first), bool), (first, second)), (len(awake),) * 2)
        pieces = connected_components(graph, directed=False)[1]
        if snapshot.requirement.guarantee == "motes":
            standing &= np.array([radio not in awake.relays for radio in awake.ids], bool)
        gateway = np.array([radio in awake.gateways for radio in awake.ids], bool) & standing
        near_side = np.isin(pieces, pieces[gateway]) | ~gateway.any()
        largest = np.bincount(pieces[standing & ~leaf & near_side], minlength=1).argmax()
        return tuple(awake.ids[row] for row in np.flatnonzero(standing & (pieces != largest)))

    def document(self, readings: Readings) -> Document:
        """Return columns, in which radios are rows. A radio that has no position has nulls."""
        snapshot, ids = self.snapshot, list(self._states)
        network, row = snapshot.network, {radio: row for row, radio in enumerate(ids)}
        spots = [*network.positions.round(3).tolist(), *map(self._spot, ids[len(network) :])]
        rows = np.array([row[radio] for radio in self._awake.ids], np.intp)
        drawn, known = slice(MAX_LINKS), as_points([spot for spot in spots if spot])
        return {
            "ids": ids,
            "labels": [snapshot.names.get(radio, radio) for radio in ids],
            "blurred": [
                (row[radio], far) for radio, far in snapshot.blurred.items() if radio in row
            ],
            "x": [spot and spot[0] for spot in spots],
            "y": [spot and spot[1] for spot in spots],
            "states": [STATES.index(state) for state in self._states.values()],
            "links": rows[self._pairs[drawn]].ravel().tolist(),
            "grades": self._grades(drawn, readings).tolist(),
            "cut": [row[radio] for radio in snapshot.cut if radio in row],
            "apart": [row[radio] for radio in self.apart],
            "spacing": _spacing(known) or snapshot.requirement.radio_range,
            "bounds": [known.min(axis=0).tolist(), known.max(axis=0).tolist()]
            if len(known)
            else [],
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
            "error": snapshot.errors.get(radio),
            "blur": snapshot.blurred.get(radio),
            "parent": leaf and leaf.parent and called(leaf.parent, snapshot.names),
            "battery": readings.batteries.get(radio),
            "age": None if age is None else age + since,
            "in_cut": radio in snapshot.cut,
            "links": len(links),
            "neighbours": [self._neighbour(radio, links[n], grades[n], readings) for n in best],
        }

    def _spot(self, radio: str) -> list[float] | None:
        snapshot, network = self.snapshot, self.snapshot.network
        if radio in network.index:
            return network.positions[network.index[radio]].tolist()
        told = snapshot.notes.get(radio) or snapshot.leaves.get(radio)
        return list(told.position) if told and told.position else None

    def _neighbour(self, radio: str, link: int, grade: int, readings: Readings) -> Document:
        first, second = (self._awake.ids[row] for row in self._pairs[link])
        if self._measured[link]:
            basis = f"{_quality(first, second, readings):.0%} measured"
        elif self.snapshot.requirement.radio.margins_in_db:
            basis = f"{self._spare[link]:.0f} dB predicted"
        else:
            basis = f"{1 - self._spare[link]:.0%} of the range"
        return {"id": second if first == radio else first, "grade": GRADES[grade], "basis": basis}

    def _grades(self, links: Indices | slice, readings: Readings) -> Indices:
        in_db = self.snapshot.requirement.radio.margins_in_db
        grades = _graded(self._spare[links], _MARGINS if in_db else _SPARE_RANGE)
        measured, ids = self._measured[links], self._awake.ids
        ends = self._pairs[links][measured].tolist()
        qualities = np.array([_quality(ids[a], ids[b], readings) for a, b in ends])
        grades[measured] = _graded(qualities, _QUALITIES)
        return grades


def _spacing(spots: Points) -> float:
    """Return the usual distance to a near neighbour, by which the page sizes its marks."""
    if len(spots := np.unique(spots, axis=0)) < 3:
        return 0.0
    return float(np.median(cKDTree(spots).query(spots, k=3)[0][:, 2]))


def _quality(first: str, second: str, readings: Readings) -> float:
    """A link is as good as its worse direction."""
    heard = readings.qualities
    return min(heard.get(first, {}).get(second, 1.0), heard.get(second, {}).get(first, 1.0))


def _graded(values: Floats, least: tuple[float, float]) -> Indices:
    return (values < least[0]).astype(np.intp) + (values < least[1])
