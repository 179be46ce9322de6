"""Each radio's own power, sensitivity and antenna, from columns of those names."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import mul

import numpy as np

from sensor_repair.formats.readers.cells import RowFaults, has_value, split_unit
from sensor_repair.formats.readers.headings import METRES, unit_called
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.geometry import Floats
from sensor_repair.model.network import HARDWARE

_DIPOLE_DBI = 2.15
_Conversions = Mapping[str, Callable[[float], float]]


def _dbm(milliwatts: float) -> float:
    return 10 * math.log10(milliwatts) if milliwatts > 0 else -math.inf


_POWERS: _Conversions = {"dbm": float, "mw": _dbm, "w": lambda watts: _dbm(watts) + 30}
_GAINS: _Conversions = {"dbi": float, "db": float, "dbd": lambda gain: gain + _DIPOLE_DBI}
_QUANTITIES: dict[str, tuple[int, int, str, _Conversions]] = {
    "tx_power": (-60, 60, "dBm", _POWERS),
    "sensitivity": (-180, -10, "dBm", {"dbm": float}),
    "antenna_gain": (-40, 50, "dBi", _GAINS),
    "antenna_height": (0, 1000, "m", {unit: partial(mul, size) for unit, size in METRES.items()}),
}
"""The least and the most that real radios have, their unit, and the way to it from each other."""


def read_hardware(table: Table) -> Floats | None:
    """Return `Network.hardware` for every row, or None if the table states none of it."""
    hardware = np.column_stack([_read_quantity(table, role) for role in HARDWARE])
    return None if np.isnan(hardware).all() else hardware


def _read_quantity(table: Table, role: str) -> Floats:
    for column in table.candidates(role):
        values, faults = _read_column(table, column.use(), role)
        table.reject(faults)
        return values
    # A plain "power" may be a solar panel's, and a "gain" a microphone's.
    for column in table.candidates(role, "likely")[:1]:
        if column.unit in {"", *_QUANTITIES[role][-1]} - {"w"}:
            values, faults = _read_column(table, column, role)
            if not faults and not np.isnan(values).all():
                name = column.use().name
                table.warn(f"{name!r} is read as {role}; if it is not, give --column {role}=")
                return values
    return np.full(table.size, np.nan)


def _read_column(table: Table, column: Column, role: str) -> tuple[Floats, RowFaults]:
    least, most, standard, conversions = _QUANTITIES[role]
    usual = column.unit.removesuffix("agl").strip() or standard.lower()
    known = f"known are {', '.join(conversions)}"
    if usual not in conversions:
        raise table.error(f"the unit of the column {column.name!r} is unknown; {known}")
    written = {row: split_unit(cell) for row, cell in enumerate(column.cells) if has_value(cell)}
    [numbers], unread = table.try_numbers({role: [number for number, _ in written.values()]})
    values, faults = np.full(table.size, np.nan), {}
    for place, (row, (_, own)) in enumerate(written.items()):
        if place in unread:
            faults[row] = unread[place]
        elif (unit := unit_called(own) or usual) not in conversions:
            faults[row] = f"the unit {unit!r} of {role} is unknown; {known}"
        else:
            values[row] = value = conversions[unit](numbers[place])
            if not least <= value <= most:
                faults[row] = f"{role} must be from {least} to {most} {standard}, not {value:g}"
    return values, faults
