"""Reading ids, numbers and flags out of cells, without guessing."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timezone
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from sensor_repair.formats.files import without_formula_marks
from sensor_repair.geometry import Floats
from sensor_repair.settings import is_number

MAX_ID_LENGTH = 256
Cells = Sequence[Any]
RowFaults = dict[int, str]
"""What is wrong with each faulty row."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_PADDING = " \t\r\n\x00\xa0\u200b\u2009\u202f\u3000\ufeff"
NO_VALUE = frozenset({"na", "n/a", "#n/a", "nan", "null", "none", "unknown", "-", "?"})
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "on", "asleep"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "off", "awake"), False),
}
_YEAR_FIRST = re.compile(r"(\d{4})\D?(\d\d?)\D?(\d\d?)(?:\D(\d\d?):(\d\d))?(?!\d)")
_YEAR_LAST = ("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%b %d %Y", "%d %b %y")
_FORMS = {
    "point": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d*)?([eE][+-]?\d+)?"),
    "comma": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d*)?([eE][+-]?\d+)?"),
}
_PLAIN = {
    "point": str.maketrans("", "", ", '’"),
    "comma": str.maketrans(",", ".", ". '’"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART}(?:(?: ?[°D*:-] ?| ){_PART}(?:(?: ?['′’M:-] ?| ){_PART})?)?"
    r" ?(?:[°'′’\"”]|''|′′|’’)? ?([NSEW]?)"
)
_UNIT_AFTER = re.compile(r"(?<=\d) ?(m|ft|feet|')$")
_LOOKALIKES = str.maketrans("−º˚´‘“", "-°°''\"")
_LONGEST_NUMBER = 100


def text_of(cell: Any) -> str:
    """Return a cell as trimmed text; a spreadsheet's 12.0 is the id 12."""
    if isinstance(cell, str):
        text = cell.strip(_PADDING)
        return text if text.isascii() else unicodedata.normalize("NFC", text)
    if isinstance(cell, float) and (cell.is_integer() or math.isnan(cell)):
        return "" if math.isnan(cell) else str(int(cell))
    return "" if cell is None else str(cell)


def texts_of(cells: Cells) -> list[str]:
    """Return `text_of` each cell, and much sooner if all are plain text."""
    with suppress(TypeError):
        if "".join(cells).isascii():
            return [cell.strip(_PADDING) for cell in cells]
    return list(map(text_of, cells))


def shown(cell: Any) -> str:
    """Quote a cell in a message."""
    return repr(text_of(cell)[:40])


def has_value(cell: Any) -> bool:
    """Tell whether a cell is neither empty nor a word for "not known"."""
    return bool(text := text_of(cell)) and text.lower() not in NO_VALUE


def read_ids(cells: Cells, what: str) -> tuple[list[str], RowFaults]:
    """Return a column of ids, and why any is unusable."""
    ids = [without_formula_marks(mote) if mote[:1] == "'" else mote for mote in texts_of(cells)]
    faults = {}
    for row, mote in enumerate(ids):
        if not mote:
            faults[row] = f"the {what} is missing"
        elif len(mote) > MAX_ID_LENGTH:
            faults[row] = f"the {what} is past the limit of {MAX_ID_LENGTH} characters"
        elif not mote.isprintable() and _CONTROL.search(mote):
            faults[row] = f"the {what} {mote!r} holds a control character or line break"
        elif isinstance(cells[row], (list, dict)):
            faults[row] = f"the {what} must be text or a number, not {mote}"
    return ids, faults


def flag_of(cell: Any) -> bool | None:
    """Return a cell's yes or no, if it is one."""
    return _FLAGS.get(text_of(cell).lower().removesuffix(".0"))


def time_of(cell: Any) -> float | None:
    """Return a date in seconds since 1970. Of the ways to read 03/04/2024, the later counts."""
    text = text_of(cell)[:_LONGEST_NUMBER]
    if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{12,13}", text):
        return float(text) / (1000 if float(text) > 1e11 else 1)
    if re.fullmatch(r"[3-7]\d{4}(\.\d+)?", text):  # A spreadsheet counts days from 1900.
        return (float(text) - 25_569) * 86_400
    with suppress(ValueError):
        if match := _YEAR_FIRST.match(text):
            year, month, day, hour, minute = map(int, match.groups("0"))
            return datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()
    return _latest_reading(" ".join(re.findall(r"\d+|\b[A-Za-z]{3}", text)[:3]))


@lru_cache(maxsize=4096)
def _latest_reading(date: str) -> float | None:
    readings = []
    for layout in _YEAR_LAST:
        with suppress(ValueError):
            readings.append(datetime.strptime(f"{date} Z", f"{layout} %z").timestamp())
    return max(readings, default=None)


def split_unit(cell: Any) -> tuple[Any, str]:
    """Part a cell such as "30 ft" into its number and its unit, which may be empty."""
    match = re.fullmatch(r"(.*\d)\s*([A-Za-z]+|['′])", text_of(cell)[:_LONGEST_NUMBER])
    return (match[1], match[2]) if match else (cell, "")


def looks_numeric(cell: Any) -> bool:
    """Tell whether a cell is a number, a length or an angle, in anybody's notation."""
    text = _tidy(cell)
    if not re.search(r"\d", text):
        return False
    if any(form.fullmatch(_UNIT_AFTER.sub("", text)) for form in _FORMS.values()):
        return True
    # "N1" is a name, and "2024-05-01" a date.
    return bool(re.search(r"[.,°]|\d \d.*[NSEW]$|^[NSEW] ?\d+ \d", text) and _angle(text))


def hemisphere_of(text: str) -> str:
    """Return the letter of an angle such as 47.1N, or nothing."""
    angle = _angle(_tidy(text))
    return (angle[0] + angle[-1]).strip("+-") if angle and looks_numeric(text) else ""


def _angle(text: str) -> tuple[str, ...] | None:
    """Return the sign or letter before, degrees, minutes, seconds, and the letter after."""
    # In 47d18m36s, the s is for seconds; in 47D18M36S too.
    text = re.sub(r"(M ?[\d.]+)S(?= ?[NSEW]?$)", r"\1", text.upper().replace(",", "."))
    text = re.sub(r"(?<=\d) ?M(?= ?[NSEW]?$)", "'", text) if "D" in text else text
    match = _ANGLE.fullmatch(text.replace("DEG", "°"))
    return match.groups(default="0") if match else None


def read_numbers(
    columns: Mapping[str, Cells], decimal: str | None, delimiter: str
) -> tuple[list[Floats], RowFaults]:
    """Return columns that share one notation as finite numbers, and why any cell gives NaN.

    The keys name the columns. "lat" and "lon" may be degrees, minutes and seconds.
    """
    if decimal != "comma":
        with suppress(TypeError, ValueError, OverflowError):
            plain = [_plain_numbers(cells) for cells in columns.values()]
            if all(np.isfinite(numbers).all() for numbers in plain):
                return plain, {}
    texts = {cell for cells in columns.values() for cell in cells if isinstance(cell, str)}
    notation = _Notation(list(map(_tidy, texts)), decimal, delimiter)
    result, faults = [], RowFaults()
    for name, cells in columns.items():
        result.append(numbers := np.full(len(cells), np.nan))
        for row, cell in enumerate(cells):
            try:
                numbers[row] = _number(name, cell, notation)
            except ValueError as error:
                faults.setdefault(row, f"{name} {error}")
    return result, faults


def could_be_thousands(cells: Cells) -> str | None:
    """Return a cell such as 1.234, if no other shows that the point is a decimal one."""
    marked = [cell.strip() for cell in cells if isinstance(cell, str) and re.search("[.,]", cell)]
    doubtful = all("." in text and _EITHER_WAY.fullmatch(text) for text in marked)
    return marked[0] if marked and doubtful else None


class _Notation:
    """The decimal mark that a file's numbers show, and whether they part thousands."""

    def __init__(self, texts: Sequence[str], decimal: str | None, delimiter: str) -> None:
        marks = {text: mark for text in texts if (mark := _only_mark(text))}
        seen = set(marks.values())
        if not seen and not any("," in text for text in texts):
            seen = {"point"}
        elif not seen and delimiter == ";":
            seen = {"comma"}
        self._given, self._shown = decimal, seen.pop() if len(seen) == 1 else None
        self._grouped = any(text.count(".") + text.count(",") > 1 for text in marks)

    def read(self, text: str) -> float:
        mark = self._given or _only_mark(text)
        if mark is None and _EITHER_WAY.fullmatch(text):
            own = "point" if "." in text else "comma"
            if self._shown is None or (self._shown != own and not self._grouped):
                raise ValueError(f"{text!r} can be read two ways; give --decimal point or comma")
            mark = self._shown
        mark = mark or "point"
        if not _FORMS[mark].fullmatch(text) or not re.match(r"[^eE]*\d", text):
            raise ValueError(f"must be a finite number, not {text[:40]!r}")
        return float(text.translate(_PLAIN[mark]))


def _only_mark(text: str) -> str | None:
    """Return the one decimal mark under which this is a number, if there is just one."""
    point, comma = (bool(form.fullmatch(text)) for form in _FORMS.values())
    return None if point == comma else "point" if point else "comma"


def _plain_numbers(cells: Cells) -> Floats:
    kinds = set(map(type, cells))
    # float() would take True, and "1_0".
    if not (kinds <= {int, float} or (kinds == {str} and "_" not in "".join(cells))):
        raise TypeError
    return np.fromiter(map(float, cells), np.float64, len(cells))


def _tidy(cell: Any) -> str:
    text = text_of(cell)
    if len(text) > _LONGEST_NUMBER:
        return text[:20] + "…"
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))


def _number(name: str, cell: Any, notation: _Notation) -> float:
    text = _tidy(cell)
    if isinstance(cell, Real) and not isinstance(cell, bool):
        value, text = float(cell) if is_number(cell) else math.nan, str(cell)
    elif not text:
        raise ValueError("is missing")
    elif name in ("lat", "lon") and (angle := _angle(text)):
        value = _degrees(name, text, *angle)
    elif name == "quality" and text.endswith("%"):
        value = notation.read(text[:-1].strip()) / 100
    elif name == "quality" and _EITHER_WAY.fullmatch(text):  # No quality runs to thousands.
        value = float(text.replace(",", "."))
    else:
        value = notation.read(text)
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {text[:40]!r}")
    return value


def _degrees(name: str, text: str, *parts: str) -> float:
    before, degrees, minutes, seconds, after = parts
    signs = ("", "+", "-", *(("N", "S", "-S") if name == "lat" else ("E", "W", "-W")))
    # Only the last part may have decimals: "47.1 8.5" is two numbers.
    broken = (float(degrees) % 1 and float(minutes)) or (float(minutes) % 1 and float(seconds))
    if before + after not in signs or broken or float(minutes) >= 60 or float(seconds) > 60:
        raise ValueError(f"cannot be {text!r}")
    value = float(degrees) + float(minutes) / 60 + float(seconds) / 3600
    return -value if {before, after} & {"-", "S", "W"} else value
