"""Finds the table in the first lines of a text file: its separator, header, units and first row."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeVar

from dsp.errors import InputError
from replay.tables import declared_separator, is_missing, parse_number, split_line
from stream.channels import Channel, microvolts_per

SAMPLE_ROWS = 200  # enough to tell what a column holds
RUN_ROWS = 5  # rows of numbers in a row that cannot be a title any more
ONE_COLUMN = ";"  # any separator that the file does not use

Item = TypeVar("Item")

_CLOCK = re.compile(
    r"\[?(?:(.*\d)[ T])?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?(?:[AP]M|Z|[-+]\d\d:?\d\d)?.*", re.I
)
_OTHER_UNIT = re.compile(
    r"[mnuµμ]?s|m?secs?|(?:milli|micro|nano)?seconds?|min|minutes?|(?:h+:)?m+:ss.*|hz|bpm|%|mmhg|ohms?|°?c|m?g|nu"
    r"|adu|counts?|raw|a\.u\.|samples?|[\d.,]+ ?sec",
    re.IGNORECASE,
)
_NAME_AND_UNIT = (
    re.compile(r"(.*?)[ _]*[\[({](?:in )?([^\[({]*)[\])}]"),
    re.compile(r"(.+?) ?(?:/| in ) ?(\S+)"),
    re.compile(r"(.+?)[ _,:-]+([^ _,:-]{2,}|s)"),  # not a bare V, which is a lead's name too
)
_TITLE_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)\W*(?:hz\W*)?(\d+(?:\.\d+|,\d+(?= ?h))?) ?(k?)", re.I
)
_TITLE_UNIT = re.compile(r"\W*units?[\s\"]*[:=,;\t][\s\"]*([^\s,;\"]+)[\s,;\"]*", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # of samples, counted from 0
    rows: list[list[str]]  # the first rows of samples
    channels: list[Channel]  # one for each column
    numeric: list[int]  # columns that hold numbers or clock times
    header: list[str]
    title_rate_hz: float | None


def parse_clock(cell: str) -> float | None:
    """Seconds from `1:02:03.5`, `2:03.5` or an ISO date and time."""
    if not (match := _CLOCK.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return 3600 * int(match[2] or 0) + 60 * int(match[3]) + float(match[4].replace(",", "."))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or parse_clock(cell) is not None


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(("#", "%", "//")) and not line.lstrip(' "').upper().startswith("#N/A")


def find_layout(lines: list[str]) -> Layout:
    body = [line for line in lines if line.strip(' \t\n,;|"') and not is_comment(line)]
    separator = declared_separator(lines[0] if lines else "") or _find_separator(body)
    rows = [(n, cells) for n, line in enumerate(lines) if any(cells := split_line(line, separator))]
    table = [(n, cells) for n, cells in rows if not is_comment(lines[n])]
    numeric = _numeric_columns([cells for _, cells in table])
    start = _first_samples([cells for _, cells in table], numeric)
    first_line = table[start][0]
    above = [cells for n, cells in rows if n < first_line]
    titles = lines[:first_line]
    samples = [cells for _, cells in table[start:]]
    header, units = _header(above, samples, numeric)
    unit = next((match[1] for line in titles if (match := _TITLE_UNIT.fullmatch(line))), "")
    channels = [
        _channel(name, own or (unit if microvolts_per(unit) else ""))
        for name, own in zip(header, units, strict=True)
    ]
    rate = next((match for line in titles if (match := _TITLE_RATE.search(line))), None)
    rate_hz = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None
    return Layout(separator, first_line, samples, channels, numeric, header, rate_hz)


def _later_half(items: list[Item]) -> list[Item]:
    """Samples, and few or no titles."""
    later = items[len(items) // 2 :]
    return later[:: max(1, len(later) // SAMPLE_ROWS)]


def _find_separator(lines: list[str]) -> str:
    sample = _later_half(lines)
    for separator in "\t;|":
        if sum(separator in line.strip(" \n") for line in sample) > len(sample) / 2:
            return separator
    if _is_one_column_with_commas(lines, sample):
        return ONE_COLUMN

    def share_of_values(separator: str) -> float:
        cells = [cell for line in sample for cell in split_line(line, separator) if not is_missing(cell)]
        return sum(map(_is_value, cells)) / max(1, len(cells))

    if any('","' in line or ", " in line for line in sample):
        return ","
    return max(", ", key=share_of_values)


def _is_one_column_with_commas(lines: list[str], sample: list[str]) -> bool:
    """`0,125` may be one number or two."""
    pattern = re.compile(r"\s*[-+−]?\d+(?:[.,]\d{3})*(?:[.,](\d+)(?:[eE][-+]?\d+)?)?\s*")
    matches = [match for line in sample if (match := pattern.fullmatch(line))]
    if len(matches) <= 0.9 * len(sample) or not any("," in match[0] for match in matches):
        return False
    if any(re.search(r"-0,|,0\d", match[0]) or "," not in match[0] for match in matches):
        return True
    names = [line for line in lines[: len(lines) // 2] if not pattern.fullmatch(line)]
    if names:
        return "," not in names[-1]
    return all(re.search(r"\d,\d\s*$", match[0]) for match in matches) and len(set(sample)) > 2


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    sample = _later_half(rows)
    columns = []
    for column in range(max(map(len, sample), default=0)):
        cells = [row[column] for row in sample if column < len(row)]
        n_values = sum(map(_is_value, cells))
        n_blank = sum(map(is_missing, cells))
        # A lead may be off at the start, but a separator at the end of each line makes no column.
        is_used = len(cells) > len(sample) / 10 and any(row[column] for row in rows if column < len(row))
        if is_used and n_values >= len(cells) - n_blank - n_values:
            columns.append(column)
    return columns


def _first_samples(rows: list[list[str]], numeric: list[int]) -> int:
    def holds_samples(row: list[str]) -> bool:
        cells = [row[column] for column in numeric if column < len(row)]
        return any(cells) and all(_is_value(cell) or is_missing(cell) for cell in cells)

    if _is_numbering(rows):
        return 1
    for start, row in enumerate(rows):
        run = rows[start : start + RUN_ROWS]
        # After a header, the next numbers are samples even if a spoilt row follows them.
        later = rows[start : start + 4 * RUN_ROWS]
        texts = [other for other in later if not holds_samples(other)]
        is_header_below = any(not any(map(_is_value, other)) and len(other) >= len(row) for other in texts)
        if holds_samples(row) and (all(map(holds_samples, run)) or not is_header_below):
            return start
    raise InputError("it holds no table of numbers; samples need one row each, and one column for each lead")


def _is_numbering(rows: list[list[str]]) -> bool:
    """Whether the first row is `0,1,2`, the header that pandas gives an array, and no sample."""
    if len(rows) <= RUN_ROWS or len(rows[0]) < 2:
        return False
    names = rows[0] if rows[0][0] else rows[0][1:]
    firsts = [parse_number(row[0]) or 0 for row in rows[:SAMPLE_ROWS]]
    starts_a_count = bool(rows[0][0]) and firsts == sorted(firsts)
    return names == [str(number) for number in range(len(names))] and not starts_a_count


def _is_unit(text: str) -> bool:
    is_voltage = microvolts_per(text) is not None and parse_number(text) is None
    return is_voltage or bool(_OTHER_UNIT.fullmatch(text.strip("[]() ")))


def _header(
    above: list[list[str]], samples: list[list[str]], numeric: list[int]
) -> tuple[list[str], list[str]]:
    """The names and the units of the columns, from the rows just above the samples."""
    width = numeric[-1] + 1
    units: list[str] = []
    rows = [[row[0].lstrip("#%/ "), *row[1:]] for row in above]
    rows = [row[1:] if len(row) > len(samples[0]) and not row[0] else row for row in rows]
    rows = [row for row in rows if any(row) and not declared_separator("".join(row) + ";")]
    if rows and all(_is_unit(cell) or is_missing(cell) for cell in rows[-1]) and rows[-1] != ["V"]:
        units = [cell.strip("[]() ") for cell in rows.pop()]
    names = rows[-1] if rows else []
    if _TITLE_RATE.search(" ".join(names)) or _TITLE_UNIT.fullmatch(",".join(names)):
        names = []
    elif len(names) == width - 1 and _counts_rows(samples):  # R leaves out the name of its row numbers
        names = ["", *names]
    elif width > 1 and sum(map(bool, names)) == 1 and names[0]:
        names = []  # a title
    elif 0 < len(names) < width:
        raise InputError(
            f"the header has {len(names)} columns and the samples have {width}; "
            "if commas mark decimals too, save the file with semicolons or tabs between the columns"
        )
    return (names + [""] * width)[:width], (units + [""] * width)[:width]


def _counts_rows(samples: list[list[str]]) -> bool:
    firsts = [row[0] for row in samples[:RUN_ROWS]]
    return any(firsts == [str(start + n) for n in range(len(firsts))] for start in (0, 1))


def _channel(name: str, unit: str) -> Channel:
    for pattern in _NAME_AND_UNIT:
        if (match := pattern.fullmatch(name)) and _is_unit(match[2]):
            return Channel(match[1], match[2])
    return Channel(name, unit)
