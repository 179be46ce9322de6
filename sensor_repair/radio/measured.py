"""Measured links, which overrule predicted ones."""

from itertools import chain

import numpy as np

from sensor_repair.geometry import Indices, Mask
from sensor_repair.graph.adjacency import Adjacency, adjacency_of
from sensor_repair.model.network import Network
from sensor_repair.radio.model import LinkModel, Radios


def known_links(
    survey: Network, model: LinkModel, radios: Radios, others: Radios | None = None
) -> Indices:
    """As `model.links`, but two radios that were measured are linked as the survey says."""
    pairs, ends = _predicted(survey, model, radios, others), others or radios
    if not survey.measured:
        return pairs
    here, there = (_among(group, survey.measured) for group in (radios, ends))
    pairs = pairs[~(here[pairs[:, 0]] & there[pairs[:, 1]])]
    names = list(chain.from_iterable(survey.links))
    first, second = (_rows_of(names, group).reshape(-1, 2) for group in (radios, ends))
    found = np.column_stack([first.ravel(), second[:, ::-1].ravel()])
    found = found[(found >= 0).all(axis=1)]
    found = found[np.lexsort(found.T[::-1])]
    if others is None:
        return np.vstack([pairs, found[found[:, 0] < found[:, 1]]])
    return np.unique(np.vstack([pairs, found]), axis=0)


def link_pairs(network: Network, predicted: LinkModel) -> Indices:
    """Return every link of the network once, as rows. Sleepers are not left out here."""
    return known_links(network, predicted, Radios.of(network))


def link_lists(network: Network, predicted: LinkModel) -> Adjacency:
    """Return the same links as neighbour lists."""
    return adjacency_of(len(network), link_pairs(network, predicted))


def _predicted(survey: Network, model: LinkModel, radios: Radios, others: Radios | None) -> Indices:
    """Nothing can be predicted of a radio that has no position."""
    if not survey.unplaced:
        return model.links(radios, others)
    here, there = (np.flatnonzero(~_among(g, survey.unplaced)) for g in (radios, others or radios))
    if not (len(here) and len(there)):
        return np.empty((0, 2), np.intp)
    first, second = model.links(radios.take(here), others and others.take(there)).T
    return np.column_stack([here[first], there[second]])


def _among(radios: Radios, ids: frozenset[str]) -> Mask:
    return np.array([radio in ids for radio in radios.ids] or [False] * len(radios.positions), bool)


def _rows_of(ids: list[str], radios: Radios) -> Indices:
    rows = {radio: row for row, radio in enumerate(radios.ids)}
    return np.array([rows.get(radio, -1) for radio in ids], np.intp)
