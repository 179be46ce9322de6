"""Reading a survey for calibration: which pairs were tried, and what each heard."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError, InputWarning, warn
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.network_file import read_survey, survey_of
from sensor_repair.formats.readers import cells, columns, loading
from sensor_repair.formats.readers.axes import AXES
from sensor_repair.formats.readers.links import ENDS, measured_directions
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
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

_Direction = tuple[str, str]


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
    table = loading.load(links, (*ENDS, *AXES), replace(options, sheet=None))
    if isinstance(table, Network):
        raise InputError(f"{links}: a plan or snapshot is not a table of measurements")
    if table.mesh:
        raise InputError(
            f"{links}: a mesh's own map does not say which pairs were tried, so it is no "
            "survey; give a table of source, target and rssi"
        )
    table = replace(table.links or table, decimal=options.decimal)
    if receivers := _receiver_columns(motes, table):
        readings = _walk(motes, table, receivers, options)
    else:
        readings = _listed(motes, table, options, how)
    needs = np.nan_to_num(_sensitivities(motes), nan=sensitivity)
    noise = _noise_floors(network, options, len(motes))
    needs = np.where(np.isnan(noise), needs, noise + how.snr)
    return _trials(readings, needs, noise + _IN_THE_NOISE)


def _listed(motes: Network, table: Table, options: ReadOptions, how: TrialOptions) -> _Measurements:
    column = _strength_column(table, how)
    judged = column is None or columns.find_column(table, "quality", options.columns) is not None
    if judged:
        listed, _ = measured_directions(Motes(motes), table, options)
    else:  # Only to learn which directions have a row, since a blank strength is one.
        zeros = [0] * table.size
        rows = replace(table, column=lambda n: zeros if n == column else table.column(n))
        listed, _ = measured_directions(Motes(motes), rows, options, column)
    if not listed:
        raise table.error("holds no measurement between two of the motes")
    tried = _tried(listed, table.source, how.unlisted)
    passed = np.array([listed.get(way, -np.inf) for way in tried]) >= options.least_quality
    strength = None
    if column is not None:
        heard = [row for row, cell in enumerate(table.column(column)) if cells.has_value(cell)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no mote has the id")  # That has been said.
            rows = table.select(heard)
            means = measured_directions(Motes(motes), rows, options, column)[0] if heard else {}
        strength = np.array([means.get(way, np.nan) for way in tried])
        _check_strengths(strength, table.source)
    directions = np.array([(motes.index[a], motes.index[b]) for a, b in tried], np.intp)
    return _Measurements(motes, directions, passed if judged else None, strength)


def _tried(listed: Collection[_Direction], source: str, unlisted: str) -> list[_Direction]:
    """A radio that ever sent is taken to have been listened for by each that ever received."""
    answers = {way[::-1] for way in listed}
    if one_way := answers.isdisjoint(listed):
        warn(f"{source}: no pair was measured both ways, so one direction stands for both")
    senders, listeners = (sorted(set(ends)) for ends in zip(*listed, strict=True))
    if len(senders) * len(listeners) > MAX_PAIRS:
        raise InputError(
            f"{source}: {len(senders):,} transmitters and {len(listeners):,} receivers make more "
            f"than {MAX_PAIRS:,} pairs; choose a part of the site with --where"
        )
    if unlisted == "untried":
        return sorted(listed)
    every = product(senders, listeners)
    return [way for way in every if way[0] != way[1] and not (one_way and way in answers)]


def _receiver_columns(motes: Network, table: Table) -> dict[int, int]:
    """Return the row of the mote that heads each column, in any case."""
    rows = {mote.lower(): row for mote, row in motes.index.items()} | motes.index
    names = [name.strip() for name in table.names] if table.headed else []
    found = ((n, rows.get(name, rows.get(name.lower()))) for n, name in enumerate(names))
    return {n: row for n, row in found if row is not None and not columns.role_of(names[n])}


def _walk(
    motes: Network, table: Table, receivers: dict[int, int], options: ReadOptions
) -> _Measurements:
    """Read a row for each spot, with a column for each mote; a blank is no measurement."""
    roles = [role for axes in AXES for role in axes]
    named = {role: name for role, name in options.columns.items() if role in roles}
    axes = [n for role in roles if (n := columns.find_column(table, role, named)) is not None]
    places = replace(
        table, names=[table.names[n] for n in axes], column=lambda n: table.column(axes[n])
    )
    plain = replace(options, columns=named, where={}, hardware=False, datum=None)
    spots = survey_of(places, plain).network
    if bool(spots.datum) != bool(motes.datum):
        raise table.error("the walk and the motes must both be in degrees, or not")
    spots, rows = with_datum(spots, motes.datum), [int(number) - 1 for number in spots.ids]
    kept, faults, directions, strengths = table.select(rows), RowFaults(), [], []
    if others := [name for n, name in enumerate(table.names) if n not in {*axes, *receivers}]:
        table.warn(f"no mote has the id {name_some(others)}, so that is ignored")
    for column, mote in receivers.items():
        written = {n: c for n, c in enumerate(kept.column(column)) if cells.has_value(c)}
        unread, raw = RowFaults(), {table.names[column]: list(written.values())}
        strengths += cells.read_numbers(table, raw, unread)
        faults |= {row: unread[n] for n, row in enumerate(written) if n in unread}
        directions += [(len(motes) + row, mote) for row in written]
    kept.sound_rows(faults, options.skip_bad_rows)
    strength = np.concatenate(strengths)
    _check_strengths(strength, table.source)
    sound = ~np.isnan(strength)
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


def _strength_column(table: Table, how: TrialOptions) -> int | None:
    if how.strength:
        return columns.column_called(table, how.strength)
    usual = [n for n, name in enumerate(table.names) if columns.bare(name) in _STRENGTHS]
    if len(usual) > 1:
        names = name_some(table.names[n] for n in usual)
        raise table.error(f"each of {names} could be the signal; give --strength")
    return usual[0] if usual else None


def _check_strengths(strength: Floats, source: str) -> None:
    if np.isnan(strength).all():
        raise InputError(f"{source}: holds no signal strength")
    if (odd := strength[(strength < _WEAKEST) | (strength > _STRONGEST)]).size:
        raise InputError(
            f"{source}: a signal strength of {odd[0]:g} is not in dBm, from {_WEAKEST:g} to "
            f"{_STRONGEST:g}; leave the cell blank where nothing was measured"
        )


def _sensitivities(motes: Network) -> Floats:
    hardware, column = motes.hardware, HARDWARE.index("sensitivity")
    return np.full(len(motes), np.nan) if hardware is None else hardware[:, column]


def _noise_floors(network: FilePath, options: ReadOptions, count: int) -> Floats:
    """Read the motes' column of noise, if any, as their sensitivities are read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The first reading gave them.
        table = loading.load(network, AXES, options)
        if isinstance(table, Table) and _NOISES.intersection(map(columns.bare, table.names)):
            # Renamed, since an uncalibrated receiver's dB are no dBm, and need not be.
            names = ["noise" if columns.bare(name) in _NOISES else name for name in table.names]
            named = replace(options, columns={**options.columns, "sensitivity": "noise"})
            return _sensitivities(survey_of(replace(table, names=names), named).network)
    return np.full(count, np.nan)
