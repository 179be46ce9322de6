"""Positions as latitude and longitude: their hemispheres, missing fixes, strays and projection."""

import re
from collections.abc import Sequence

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Floats, Points, lengths
from sensor_repair.world.datum import MAX_REACH, Datum, centre_of

# A radio that coarsens its fix to n bits reports the middle of the cell, so 0 becomes 2^n / 10^7.
_NO_FIX = np.array([0.0, *(2**bits / 1e7 for bits in range(15, 22))])
_LETTERS = {"lat": ("N", "S"), "lon": ("E", "W")}
_COMPASS = {"north": "N", "south": "S", "east": "E", "west": "W"}
_COMPASS |= {letter.lower(): letter for letter in "NSEW"}
_MARKS = r"(dir(ection)?|hem(i|is|isphere)?|ref|sign|ind(icator)?|cardinal|card|letter)\d?"
_OF_HEMISPHERES = {
    "lat": re.compile(rf"(gps)?(lat(itude)?)?(ns|nors|northsouth)({_MARKS})?|hemi(sphere)?"),
    "lon": re.compile(rf"(gps)?(lon(g|gitude)?)?(ew|we|eorw|eastwest)({_MARKS})?|hemi(sphere)?"),
}
_Hemispheres = dict[str, list[str]]
_PARTS = ((60, {"min", "mins", "minute", "minutes", "m"}), (3600, {"sec", "secs", "seconds", "s"}))


def read_degrees(table: Table, axes: Axes, faults: RowFaults) -> Points:
    """Return the latitude and longitude of every row; a faulty cell gives NaN."""
    points = axes.numbers(table, faults)
    marks = _hemisphere_columns(table, axes)
    for axis, (role, index) in enumerate(zip(*axes, strict=True)):
        if {"i", "e7"} & set(columns.words_of(table.names[index])):
            points[:, axis] /= 1e7  # As Meshtastic, MAVLink and Google write them.
        points[:, axis] = _with_minutes(table, role, index, points[:, axis], faults)
    if len(marks) == 1:
        [lone] = set(axes.roles).difference(marks)
        if not (points[:, axes.roles.index(lone)] < 0).any():
            table.warn(f"no column gives the hemisphere of {lone}, so its sign does")
    if len(marks) == 2 and _are_nmea(points):
        table.warn("positions such as 5000.024 are read as NMEA's degrees and minutes")
        points = points // 100 + points % 100 / 60
    for axis, (role, index) in enumerate(zip(*axes, strict=True)):
        _apply_hemisphere(table, role, index, marks, points[:, axis], faults)
    for axis, name, limit in ((0, "latitude", 90), (1, "longitude", 180)):
        for row in np.flatnonzero(np.abs(points[:, axis]) > limit).tolist():
            faults[row] = f"the {name} {points[row, axis]:g} is out of range, -{limit} to {limit}"
    blank = np.zeros(len(points), bool)
    for mark in _NO_FIX:
        blank |= (np.abs(points - mark) <= (1e-5 if mark else 0)).all(axis=1)
    if not (np.abs(points[~blank]) < 1).all(axis=1).any():  # Unless the site really is there.
        for row in np.flatnonzero(blank).tolist():
            faults[row] = f"{points[row, 0]:g},{points[row, 1]:g} marks a missing fix"
    return points


def project(
    table: Table, degrees: Points, ids: Sequence[str], faults: RowFaults
) -> tuple[Points, tuple[float, float] | None]:
    """Return every row in metres about the site's centre, and that datum. Strays become faults."""
    points = np.full(degrees.shape, np.nan)
    rows = np.setdiff1d(np.arange(table.size), [*faults, *table.faults]).astype(int)
    sound = len(rows)
    while len(rows):
        datum = centre_of(degrees[rows])
        points[rows] = datum.to_local(degrees[rows])
        if lengths(points[rows]).max() <= MAX_REACH:
            return points, (datum.lat, datum.lon)
        # One far stray drags the mean away from the site, but not the median.
        middle = Datum(*datum.to_geographic([np.median(points[rows], axis=0)])[0].tolist())
        away = lengths(middle.to_local(degrees[rows]))
        far = away >= min(MAX_REACH, away.max())
        if 2 * (len(rows) - far.sum()) <= sound:
            raise InputError(
                f"{table.source}, {table.place(int(rows[away.argmax()]))}: the site is too wide to "
                f"project safely: half of it is over {MAX_REACH / 1000:.0f} km from its middle. "
                "Choose one region with --where COLUMN=VALUE"
            )
        for row, metres in zip(rows[far].tolist(), away[far], strict=True):
            faults[row] = (
                f"{ids[row]!r} is {metres / 1000:,.0f} km from the rest, which makes the site too "
                "wide to project"
            )
        rows = rows[~far]
    return points, None


def _with_minutes(
    table: Table, role: str, index: int, degrees: Floats, faults: RowFaults
) -> Floats:
    """Add minutes and seconds that stand in columns of their own after whole degrees."""
    if (degrees[np.isfinite(degrees)] % 1).any():
        return degrees
    size = np.abs(degrees)
    for step, (share, words) in enumerate(_PARTS, 1):
        found = [
            i
            for i, name in enumerate(table.names)
            if i != index
            and words & set(columns.words_of(name))
            and (
                columns.axis_mentioned(name) == role
                or (i == index + step and columns.bare(name) in words - {"m", "s"})
            )
        ]
        if len(found) != 1:
            break
        name = table.names[found[0]]
        [part] = cells.read_numbers(table, {name: table.column(found[0])}, faults)
        for row in np.flatnonzero((part < 0) | (part > 60)).tolist():
            faults.setdefault(row, f"{name} must be from 0 to 60, not {part[row]:g}")
        size = size + part / share
    return np.copysign(size, degrees)


def _hemisphere_columns(table: Table, axes: Axes) -> _Hemispheres:
    """Return each row's letter for the axes that have a column of them.

    A column of compass letters may be a slope's aspect, so it must be named for the job, or else
    both axes must have one beside them.
    """
    named: _Hemispheres = {}
    beside: _Hemispheres = {}
    for role, axis in zip(*axes, strict=True):
        for index, name in enumerate(table.names):
            bare = columns.bare(name)
            called = bool(_OF_HEMISPHERES[role].fullmatch(bare))
            called |= columns.axis_mentioned(name) == role
            called |= index == axis + 1 and bool(re.fullmatch(_MARKS, bare))
            near = index == axis + 1 or (axis - 1 <= index <= axis + 3 and not table.headed)
            if index in axes.indices or not (called or near):
                continue
            if letters := _letters(table.column(index), role):
                (named if called else beside).setdefault(role, letters)
    return beside | named if len(beside | named) == 2 else named


def _letters(written: Sequence[object], role: str) -> list[str] | None:
    """Read a column as one axis's hemispheres, if most of it is; "?" stands for anything else."""
    known = {word: letter for word, letter in _COMPASS.items() if letter in _LETTERS[role]}
    known |= {f"{word}ern": letter for word, letter in known.items()}
    known |= {(a + b).lower(): a if role == "lat" else b for a in "NS" for b in "EW"}
    if not any(cells.text_of(cell).lower() in known for cell in written[:100]):
        return None
    letters = [text and known.get(text.lower(), "?") for text in map(cells.text_of, written)]
    return letters if 2 * letters.count("?") < len(letters) - letters.count("") else None


def _apply_hemisphere(
    table: Table, role: str, index: int, marks: _Hemispheres, values: Floats, faults: RowFaults
) -> None:
    """Turn what a column or the heading puts in the south or the west negative, in place."""
    (plus, minus), letters = _LETTERS[role], marks.get(role)
    headed = _hemisphere_in(table.names[index], role) or _hemisphere_noted(table, role)
    if headed == "E":
        values[(values > 180) & (values <= 360)] -= 360
    if letters is None and headed != minus:
        return
    # Under "°W", signs throughout repeat the heading; a few mark the rows that are in the east.
    mixed = (values > 0).any()
    for row, cell in enumerate(table.column(index)):
        letter, own = letters[row] if letters else "", cells.hemisphere_of(cells.text_of(cell))
        if letter == "?" or (letters and not (letter or own or headed or values[row] < 0)):
            faults.setdefault(row, f"the hemisphere of {role} must be {plus} or {minus}")
        elif (letter == plus and values[row] < 0) or (letter and own and letter != own):
            faults.setdefault(row, f"{role} {cells.text_of(cell)} contradicts its mark {letter}")
        elif letter == minus:
            values[row] = -abs(values[row])
        elif not (letter or own) and headed == minus and mixed:
            values[row] = -values[row]


def _hemisphere_in(heading: str, role: str) -> str | None:
    """Return the direction that a heading such as "Longitude (°W)" counts as positive."""
    if re.search(r"neg|minus|[(\[ ]-|-[)\]]|[=:] ?-", heading.lower()):
        return None
    found = {_COMPASS.get(word, "") for word in columns.words_of(heading)} & set(_LETTERS[role])
    return found.pop() if len(found) == 1 else None


def _hemisphere_noted(table: Table, role: str) -> str | None:
    """Heed "longitudes are degrees west" in a title, but not "longitudes in West Bengal"."""
    side = {"lat": "(south|s)", "lon": "(west|w)"}[role]
    said = rf"(° ?|degrees? |positive |{role}\w* are ){side}\b|\b{side} (is )?(positive|{role})"
    for note in table.notes:
        # "71.5°W" is the place of something, not a rule for the column.
        words = re.sub(r"\d\W*(deg\w*)?\W*\w+", "", note[:1000].lower())
        if re.search(said, words) and "neg" not in words:
            table.warn(f"{role} is taken as {_LETTERS[role][1]}, by {note[:60]!r}")
            return _LETTERS[role][1]
    return None


def _are_nmea(points: Points) -> bool:
    sound = points[np.isfinite(points).all(axis=1)]
    beyond = (sound > (90, 180)).any(axis=1)
    return bool(len(sound) and beyond.all() and (sound >= 0).all() and (sound % 100 < 60).all())
