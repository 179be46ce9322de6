"""Positions as latitude and longitude: their hemispheres, missing fixes, strays and projection."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.cells import hemisphere_of
from sensor_repair.formats.readers.headings import axis_mentioned
from sensor_repair.formats.readers.table import Column, Table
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
_PARTS = ((60, {"min", "mins", "minute", "minutes", "m"}), (3600, {"sec", "secs", "seconds", "s"}))


def in_degrees(table: Table, axes: Axes, numbers: Points) -> Points:
    """Return each row's latitude and longitude, with what other columns add to these numbers."""
    points, letters = numbers.copy(), _hemisphere_columns(table, axes)
    angles = dict(zip(axes, points.T, strict=True))  # Views, which are changed in place.
    for role, column in axes.items():
        if {"i", "e7"}.intersection(column.words):
            angles[role] /= 1e7  # As Meshtastic, MAVLink and Google write them.
        _add_minutes(table, role, column, angles[role])
        if len(letters) == 1 and role not in letters and not (angles[role] < 0).any():
            table.warn(f"no column gives the hemisphere of {role}, so its sign does")
    if len(letters) == 2 and _are_nmea(points):
        table.warn("positions such as 5000.024 are read as NMEA's degrees and minutes")
        points[:] = points // 100 + points % 100 / 60
    for role, column in axes.items():
        _apply_hemisphere(table, role, column, letters.get(role), angles[role])
    _check_range(table, "latitude", angles["lat"], 90)
    _check_range(table, "longitude", angles["lon"], 180)
    blank = np.zeros(len(points), bool)
    for mark in _NO_FIX:
        blank |= (np.abs(points - mark) <= (1e-5 if mark else 0)).all(axis=1)
    if not (np.abs(points[~blank]) < 1).all(axis=1).any():  # Unless the site really is there.
        table.reject_where(blank, lambda row: "{:g},{:g} marks a missing fix".format(*points[row]))
    return points


def project(
    table: Table, degrees: Points, ids: Sequence[str], unplaced: Collection[int]
) -> tuple[Points, tuple[float, float] | None]:
    """Return every row in metres about the site's centre, and that datum. Strays are rejected."""
    points = np.full(degrees.shape, np.nan)
    rows = np.setdiff1d(np.arange(table.size), [*unplaced, *table.faults]).astype(int)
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
            raise table.source.at(table.place(int(rows[away.argmax()]))).error(
                f"the site is too wide to project safely: half of it is over {MAX_REACH / 1000:.0f}"
                " km from its middle. Choose one region with --where COLUMN=VALUE"
            )
        for row, metres in zip(rows[far].tolist(), away[far], strict=True):
            stray = f"{ids[row]!r} is {metres / 1000:,.0f} km from the rest"
            table.faults[row] = f"{stray}, which makes the site too wide to project"
        rows = rows[~far]
    return points, None


def _check_range(table: Table, name: str, angles: Floats, limit: int) -> None:
    fault = f"is out of range, -{limit} to {limit}"
    table.reject_where(np.abs(angles) > limit, lambda row: f"the {name} {angles[row]:g} {fault}")


def _add_minutes(table: Table, role: str, axis: Column, degrees: Floats) -> None:
    """Add minutes and seconds that stand in columns of their own after whole degrees."""
    if (degrees[np.isfinite(degrees)] % 1).any():
        return
    for place, (share, words) in enumerate(_PARTS, table.columns.index(axis) + 1):
        named = (c for c in table.columns if axis_mentioned(c.name) == role and c is not axis)
        beside = (c for c in table.columns[place : place + 1] if c.bare in words - {"m", "s"})
        if len(found := {c for c in (*named, *beside) if words.intersection(c.words)}) != 1:
            return
        column = found.pop()
        part = table.numbers(column.name, column)
        for row in np.flatnonzero((part < 0) | (part > 60)).tolist():
            table.faults.setdefault(row, f"{column.name} must be from 0 to 60, not {part[row]:g}")
        degrees += np.copysign(part / share, degrees)


def _hemisphere_columns(table: Table, axes: Axes) -> dict[str, list[str]]:
    """Return each row's letter for the axes that have a column of them.

    A column of compass letters may be a slope's aspect, so it must be named for the job, or else
    both axes must have one beside them.
    """
    named, beside = dict[str, list[str]](), dict[str, list[str]]()
    for role, axis in axes.items():
        for offset, column in enumerate(table.columns, -table.columns.index(axis)):
            called = bool(_OF_HEMISPHERES[role].fullmatch(column.bare))
            called |= axis_mentioned(column.name) == role
            called |= offset == 1 and bool(re.fullmatch(_MARKS, column.bare))
            near = offset == 1 or (-1 <= offset <= 3 and not table.headed)
            if (
                (called or near)
                and column not in axes.values()
                and (said := _letters(column, role))
            ):
                (named if called else beside).setdefault(role, said)
    return beside | named if len(beside | named) == 2 else named


def _letters(column: Column, role: str) -> list[str] | None:
    """Read a column as one axis's hemispheres, if most of it is; "?" stands for anything else."""
    known = {word: letter for word, letter in _COMPASS.items() if letter in _LETTERS[role]}
    known |= {f"{word}ern": letter for word, letter in known.items()}
    known |= {(a + b).lower(): a if role == "lat" else b for a in "NS" for b in "EW"}
    if not any(text.lower() in known for text in column.texts[:100]):
        return None
    letters = [text and known.get(text.lower(), "?") for text in column.texts]
    return letters if 2 * letters.count("?") < len(letters) - letters.count("") else None


def _apply_hemisphere(
    table: Table, role: str, axis: Column, letters: list[str] | None, values: Floats
) -> None:
    """Turn what a column or the heading puts in the south or the west negative."""
    plus, minus = _LETTERS[role]
    headed = _hemisphere_in(axis, role) or _hemisphere_noted(table, role)
    if headed == "E":
        values[(values > 180) & (values <= 360)] -= 360
    if letters is None and headed != minus:
        return
    # Under "°W", signs throughout repeat the heading; a few mark the rows that are in the east.
    mixed = (values > 0).any()
    for row, text in enumerate(axis.texts):
        letter, own = letters[row] if letters else "", hemisphere_of(text)
        if letter == "?" or (letters and not (letter or own or headed or values[row] < 0)):
            table.faults.setdefault(row, f"the hemisphere of {role} must be {plus} or {minus}")
        elif (letter == plus and values[row] < 0) or (letter and own and letter != own):
            table.faults.setdefault(row, f"{role} {text} contradicts its mark {letter}")
        elif letter == minus:
            values[row] = -abs(values[row])
        elif not (letter or own) and headed == minus and mixed:
            values[row] = -values[row]


def _hemisphere_in(axis: Column, role: str) -> str | None:
    """Return the direction that a heading such as "Longitude (°W)" counts as positive."""
    if re.search(r"neg|minus|[(\[ ]-|-[)\]]|[=:] ?-", axis.name.lower()):
        return None
    found = {_COMPASS.get(word, "") for word in axis.words} & set(_LETTERS[role])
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
