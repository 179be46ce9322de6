"""Each radio's own power, sensitivity and antenna, from columns of those names."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import mul
from typing import NamedTuple

import numpy as np

from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Floats
from sensor_repair.model.network import HARDWARE

_DIPOLE_DBI = 2.15


class _Quantity(NamedTuple):
    """What real radios stay within, in `unit`, and how to get there from each other unit."""

    unit: str
    least: float
    most: float
    conversions: Mapping[str, Callable[[float], float]]


def _dbm(milliwatts: float) -> float:
    return 10 * math.log10(milliwatts) if milliwatts > 0 else -math.inf


_QUANTITIES = {
    "tx_power": _Quantity("dBm", -60, 60, {"dbm": float, "mw": _dbm, "w": lambda w: _dbm(w) + 30}),
    "sensitivity": _Quantity("dBm", -180, -10, {"dbm": float}),
    "antenna_gain": _Quantity(
        "dBi", -40, 50, {"dbi": float, "db": float, "dbd": lambda gain: gain + _DIPOLE_DBI}
    ),
    "antenna_height": _Quantity(
        "m", 0, 1000, {unit: partial(mul, length) for unit, length in columns.METRES.items()}
    ),
}


def read_hardware(table: Table, options: ReadOptions, faults: RowFaults) -> Floats | None:
    """Return `Network.hardware` for every row, or None if the table states none of it."""
    hardware = np.full((table.size, len(HARDWARE)), np.nan)
    for place, role in enumerate(HARDWARE):
        if found := columns.candidates(table, role, options.columns):
            hardware[:, place] = _read_column(table, found[0], role, faults)
            table.used.add(found[0])
            continue
        # A plain "power" may be a solar panel's, and a "gain" a microphone's.
        for index in columns.candidates(table, role, options.columns, "likely")[:1]:
            name, unread = table.names[index], RowFaults()
            if columns.unit_of(name) in {"", *_QUANTITIES[role].conversions} - {"w"}:
                values = _read_column(table, index, role, unread)
                if not unread and not np.isnan(values).all():
                    hardware[:, place] = values
                    table.used.add(index)
                    table.warn(f"{name!r} is read as {role}; if it is not, give --column {role}=")
    return None if np.isnan(hardware).all() else hardware


def _read_column(table: Table, index: int, role: str, faults: RowFaults) -> Floats:
    quantity, name = _QUANTITIES[role], table.names[index]
    usual = columns.unit_of(name).removesuffix("agl").strip() or quantity.unit.lower()
    known = f"known are {', '.join(quantity.conversions)}"
    if usual not in quantity.conversions:
        raise table.error(f"the unit of the column {name!r} is unknown; {known}")
    filled = (each for each in enumerate(table.column(index)) if cells.has_value(each[1]))
    written = {row: cells.split_unit(cell) for row, cell in filled}
    unread: RowFaults = {}
    [numbers] = cells.read_numbers(table, {role: [n for n, _ in written.values()]}, unread)
    values = np.full(table.size, np.nan)
    for place, (row, (_, own)) in enumerate(written.items()):
        if place in unread:
            faults.setdefault(row, unread[place])
        elif (unit := columns.unit_called(own) or usual) not in quantity.conversions:
            faults.setdefault(row, f"the unit {unit!r} of {role} is unknown; {known}")
        else:
            values[row] = quantity.conversions[unit](numbers[place])
            if not quantity.least <= values[row] <= quantity.most:
                limits = f"from {quantity.least:g} to {quantity.most:g} {quantity.unit}"
                faults.setdefault(row, f"{role} must be {limits}, not {values[row]:g}")
    return values
