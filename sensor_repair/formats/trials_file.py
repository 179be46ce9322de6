"""Reading a survey for calibration: which pairs were tried, and what each heard."""

import os
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputWarning
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.network_file import read_survey, survey_of
from sensor_repair.formats.readers.cells import has_value
from sensor_repair.formats.readers.headings import role_of
from sensor_repair.formats.readers.links import between_motes
from sensor_repair.formats.readers.loading import load
from sensor_repair.formats.readers.measurements import Direction, Qualities, read_qualities
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions, Source
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.formats.readers.vocabulary import AXES, DEGREES, ENDS, PLANAR
from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.radio.calibration import Trials
from sensor_repair.settings import NOT_NEGATIVE, Settings, setting
from sensor_repair.text import name_some
from sensor_repair.world.datum import with_datum

UNLISTED = ("unheard", "untried")
MAX_PAIRS = 3_000_000
_STRENGTHS = ("rssi", "meanrssi", "avgrssi", "rss", "signal", "signalstrength", "rxpower", "dbm")
_NOISES = {"noise", "noisedb", "noisedbm", "noisefloor", "noisefloordb", "noisefloordbm"}
_IN_THE_NOISE = 3.0
"""dB over the noise floor, under which a reading is more noise than signal."""
_WEAKEST, _STRONGEST = -200.0, 30.0


@dataclass(frozen=True)
class TrialOptions(Settings):
    """What a survey's files do not say."""

    strength: str = setting("", "The column of signal strengths; empty finds it by its name")
    snr: float = setting(10.0, "The dB that a link needs over a receiver's noise_db", NOT_NEGATIVE)
    unlisted: str = setting("unheard", "What it means that a pair has no row")


class _Measurements(NamedTuple):
    """Each direction that was tried: whether its quality passed, and its strength or NaN."""

    radios: Network
    directions: Indices
    passed: Mask | None
    strength: Floats | None


def read_trials(
    network: FilePath, links: FilePath, options: ReadOptions, how: TrialOptions, sensitivity: float
) -> Trials:
    """Read motes, and either a table of their links or a transmitter's walk among them."""
    options = replace(options, links=False)
    motes = read_survey(network, options).network
    motes = motes.without(motes.attached)
    source = Source(os.fsdecode(links), replace(options, sheet=None), (*ENDS, *AXES))
    if isinstance(table := load(source), Network):
        raise source.error("a plan or snapshot is not a table of measurements")
    if table.mesh:
        raise source.error(
            "a mesh's own map does not say which pairs were tried, so it is no survey; give a "
            "table of source, target and rssi"
        )
    table = table.links or table
    receivers = _receiver_columns(motes, table)
    readings = _walk(motes, table, receivers) if receivers else _listed(motes, table, how)
    needs = np.nan_to_num(_sensitivities(motes), nan=sensitivity)
    noise = _noise_floors(Source(os.fsdecode(network), options), len(motes))
    needs = np.where(np.isnan(noise), needs, noise + how.snr)
    return _trials(readings, needs, noise + _IN_THE_NOISE)


def _listed(motes: Network, table: Table, how: TrialOptions) -> _Measurements:
    def means(column: Column | None) -> Qualities:
        unjudged = replace(table, faults=dict(table.faults))  # A bad quality spoils no strength.
        return between_motes(read_qualities(unjudged, column), Motes(motes), table.source)[0]

    column = _strength_column(table, how)
    judged = column is None or table.only("quality") is not None
    # Without a quality, only learn which directions have a row, since a blank strength is one.
    if not (listed := means(None if judged else Column("", lambda: [0] * table.size))):
        raise table.error("holds no measurement between two of the motes")
    tried, strength = _tried(listed, table.source, how.unlisted), None
    passed = np.array([listed.get(way, -np.inf) for way in tried]) >= table.options.least_quality
    if column is not None:
        table.keep([row for row, cell in enumerate(column.cells) if has_value(cell)])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no mote has the id")  # That has been said.
            heard = means(column) if table.size else {}
        strength = np.array([heard.get(way, np.nan) for way in tried])
        _check_strengths(strength, table.source)
    directions = np.array([(motes.index[a], motes.index[b]) for a, b in tried], np.intp)
    return _Measurements(motes, directions, passed if judged else None, strength)


def _tried(listed: Collection[Direction], source: Source, unlisted: str) -> list[Direction]:
    """A radio that ever sent is taken to have been listened for by each that ever received."""
    answers = {way[::-1] for way in listed}
    if one_way := answers.isdisjoint(listed):
        source.warn("no pair was measured both ways, so one direction stands for both")
    senders, listeners = (sorted(set(ends)) for ends in zip(*listed, strict=True))
    if len(senders) * len(listeners) > MAX_PAIRS:
        raise source.error(
            f"{len(senders):,} transmitters and {len(listeners):,} receivers make more than "
            f"{MAX_PAIRS:,} pairs; choose a part of the site with --where"
        )
    if unlisted == "untried":
        return sorted(listed)
    every = product(senders, listeners)
    return [way for way in every if way[0] != way[1] and not (one_way and way in answers)]


def _receiver_columns(motes: Network, table: Table) -> dict[Column, int]:
    """Return the row of the mote that heads each column, in any case."""
    rows = {mote.lower(): row for mote, row in motes.index.items()} | motes.index
    names = {c: c.name.strip() for c in table.columns if table.headed and not role_of(c.name)}
    found = {column: rows.get(name, rows.get(name.lower())) for column, name in names.items()}
    return {column: row for column, row in found.items() if row is not None}


def _walk(motes: Network, table: Table, receivers: dict[Column, int]) -> _Measurements:
    """Read a row for each spot, with a column for each mote; a blank is no measurement."""
    axes = {role: column for role in (*DEGREES, *PLANAR) if (column := table.only(role))}
    named = {role: name for role, name in table.options.columns.items() if role in axes}
    plain = replace(table.options, columns=named, where={}, hardware=False, datum=None)
    source = Source(table.source.name, plain)
    copies = [Column(column.name, column.read) for column in axes.values()]
    spots = survey_of(replace(table, source=source, columns=copies), source).network
    if bool(spots.datum) != bool(motes.datum):
        raise table.error("the walk and the motes must both be in degrees, or not")
    if others := [c.name for c in table.columns if c not in (*axes.values(), *receivers)]:
        table.warn(f"no mote has the id {name_some(others)}, so that is ignored")
    table.keep([int(number) - 1 for number in spots.ids])
    directions, strengths = [], []
    for column, mote in receivers.items():
        rows = [row for row, cell in enumerate(column.cells) if has_value(cell)]
        numbers, faults = table.try_numbers({column.name: [column.cells[row] for row in rows]})
        table.reject({rows[place]: why for place, why in faults.items()})
        directions += [(len(motes) + row, mote) for row in rows]
        strengths += numbers
    table.sound_rows()
    _check_strengths(strength := np.concatenate(strengths), table.source)
    sound, spots = ~np.isnan(strength), with_datum(spots, motes.datum)
    radios = motes.with_relays([f"\0{number}" for number in spots.ids], spots.positions)
    return _Measurements(radios, np.array(directions, np.intp)[sound], None, strength[sound])


def _trials(readings: _Measurements, needs: Floats, floors: Floats) -> Trials:
    """Sum each pair up by its worse direction."""
    radios, directions, passed, strength = readings
    pairs, pair_of = np.unique(np.sort(directions, axis=1), axis=0, return_inverse=True)

    def worst(values: Floats) -> Floats:
        least = np.full(len(pairs), np.inf)
        np.minimum.at(least, pair_of.ravel(), values)
        return least

    margins = unheard = None
    if strength is not None:
        need = needs[directions[:, 1]]
        # Whatever was not heard was under the weakest reading, where many radios also bottom out.
        floor = np.fmax(floors[directions[:, 1]], np.nanmin(strength))
        is_low = ~(strength > floor)
        most = np.where(np.isnan(strength), np.minimum(floor, need), np.fmax(strength, floor))
        margins = worst(most - need)
        unheard = worst(np.where(is_low, 0.0, 1.0)) == 0
        passed = strength >= need if passed is None else passed
    assert passed is not None
    real = worst(passed.astype(float)) == 1
    return Trials(radios, len(needs), np.unique(directions[:, 0]), pairs, real, margins, unheard)


def _strength_column(table: Table, how: TrialOptions) -> Column | None:
    if how.strength:
        return table.called(how.strength)
    if len(usual := [column for column in table.columns if column.bare in _STRENGTHS]) > 1:
        names = name_some(column.name for column in usual)
        raise table.error(f"each of {names} could be the signal; give --strength")
    return usual[0] if usual else None


def _check_strengths(strength: Floats, source: Source) -> None:
    if np.isnan(strength).all():
        raise source.error("holds no signal strength")
    if (odd := strength[(strength < _WEAKEST) | (strength > _STRONGEST)]).size:
        raise source.error(
            f"a signal strength of {odd[0]:g} is not in dBm, from {_WEAKEST:g} to "
            f"{_STRONGEST:g}; leave the cell blank where nothing was measured"
        )


def _sensitivities(motes: Network) -> Floats:
    hardware, column = motes.hardware, HARDWARE.index("sensitivity")
    return np.full(len(motes), np.nan) if hardware is None else hardware[:, column]


def _noise_floors(source: Source, count: int) -> Floats:
    """Read the motes' column of noise, if any, as their sensitivities are read."""
    named = {**source.options.columns, "sensitivity": "noise"}
    source = replace(source, options=replace(source.options, columns=named))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The first reading gave them.
        table = load(source)
        if isinstance(table, Table) and any(column.bare in _NOISES for column in table.columns):
            # Renamed, since an uncalibrated receiver's dB are no dBm, and need not be.
            for column in table.columns:
                if column.bare in _NOISES:
                    column.rename("noise")
            return _sensitivities(survey_of(table, source).network)
    return np.full(count, np.nan)
