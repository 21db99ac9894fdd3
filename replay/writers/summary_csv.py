"""A summary as a table: a row for each record, with columns such as `mma`, `mma.unit` and `mma.by_hr.90`."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from replay.delimited import SEPARATORS, clean_cell, is_missing, parse_number, split_line
from replay.writers.saving import write_csv

Summary = dict[str, Any]
Row = dict[str, str]

_FIGURES = ("verdict", "duration_s", "beats", "mean_hr_bpm", "usable_share", "present_s", "onset_hr_bpm")
_LAST_FIGURES = (
    "qtc_ms",
    "detectable_uv",
)  # after every column of the first release, which keep their places
_OPTIONS = ("preset", "alignment", "mma_update")  # those that a published cut-off depends on
_WORDS = ("unit", "scale", "reason")
_DECIMAL_COMMA = re.compile(r",[^.]*$")
_BIN = re.compile(r"(\w+)\.by_hr\.(\d+)")


def write_rows(path: Path, version: int, records: Sequence[Summary], options: Summary) -> None:
    results = [(name, result) for record in records for name, result in record.get("methods", {}).items()]
    methods = list(dict.fromkeys(name for name, _ in results))
    columns = ["v", "record", *_FIGURES, "episodes", *methods]
    for method in methods:
        own = [result for name, result in results if name == method]
        keys = dict.fromkeys(key for result in own for key in _statistics(result))
        bins = sorted({low for result in own for low in result["by_hr"]}, key=int)
        columns += [*(f"{method}.{key}" for key in keys), *(f"{method}.by_hr.{low}" for low in bins)]
    of_exercise = dict.fromkeys(f"exercise.{key}" for record in records for key in record.get("exercise", ()))
    chosen = {name: options["method_options"][name] for name in _OPTIONS}
    chosen["mma_update"] = chosen["mma_update"].replace("/", " in ")  # a spreadsheet takes 1/8 for a date
    write_csv(
        path,
        [*columns, "source", "warnings", "error", *_LAST_FIGURES, *_OPTIONS, *of_exercise, "time_scale"],
        ({"v": version, **chosen, **_row(r)} for r in records),
    )


def _statistics(result: Summary) -> Summary:
    cells = {key: cell for key, cell in result.items() if key not in ("value", "by_hr", "cutoff_by_hr")}
    return cells | {f"cutoff_by_hr.{low}": value for low, value in result.get("cutoff_by_hr", {}).items()}


def _row(record: Summary) -> Summary:
    row: Summary = {key: record[key] for key in ("record", "source", "error") if key in record}
    if "error" in record:
        return row
    cells = {key: record[key] for key in _FIGURES + _LAST_FIGURES} | {"time_scale": record.get("time_scale")}
    cells |= {"episodes": len(record["episodes"]), "warnings": " | ".join(record["warnings"])}
    for method, result in record["methods"].items():
        cells[method] = result["value"]
        cells |= {f"{method}.{key}": cell for key, cell in _statistics(result).items()}
        cells |= {f"{method}.by_hr.{low}": value for low, value in result["by_hr"].items()}
    return row | cells | {f"exercise.{key}": cell for key, cell in record.get("exercise", {}).items()}


def read_rows(text: str) -> Summary:
    """Takes the table back also after a spreadsheet has saved it in its own way."""
    header, rows = _split(text.split("\n"))
    methods = [column.removesuffix(".unit") for column in header if column.endswith(".unit")]
    methods = [method for method in methods if method in header]
    bins = [match for match in map(_BIN.fullmatch, header) if match and match[1] in methods]
    numeric = [*methods, *(match[0] for match in bins)]
    mark = "," if any(_DECIMAL_COMMA.search(row[column]) for row in rows for column in numeric) else "."

    def value(row: Row, column: str) -> float | None:
        if is_missing(row[column]):
            return None
        if (parsed := parse_number(row[column], mark)) is None:
            raise InputError(f"{column} of {row['record']} is {row[column]!r}; it must be a number, or empty")
        return parsed

    def result(row: Row, method: str) -> Summary:
        by_hr = {m[2]: value(row, m[0]) for m in bins if m[1] == method and not is_missing(row[m[0]])}
        words = {key: row.get(f"{method}.{key}") or None for key in _WORDS}
        return {"value": value(row, method), **words, "by_hr": by_hr}

    return {
        "v": max((value(row, "v") or 1 for row in rows), default=1),
        "records": [
            {
                "record": row["record"],
                "methods": {method: result(row, method) for method in methods},
                **({"time_scale": scale} if (scale := parse_number(row.get("time_scale", ""), mark)) else {}),
                "method_options": {
                    name: row[name].replace(" in ", "/") for name in _OPTIONS if row.get(name)
                },
            }
            for row in rows
            if not row.get("error")
        ],
        "failed": [{"record": row["record"], "error": row["error"]} for row in rows if row.get("error")],
    }


def _split(lines: Sequence[str]) -> tuple[list[str], list[Row]]:
    for number, line in enumerate(lines):
        for separator in SEPARATORS:
            header = [cell.lower() for cell in split_line(line, separator)]
            if {"v", "record"} <= set(header):
                return header, _rows_under(header, lines[number + 1 :], separator)
    raise InputError("this is not a summary; give the file that analyze --summary wrote")


def _rows_under(header: list[str], lines: Sequence[str], separator: str) -> list[Row]:
    rows = []
    for raw_cells in csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True):
        cells = [clean_cell(cell) for cell in raw_cells]
        row = dict(zip(header, [*cells, *[""] * len(header)], strict=False))
        if (
            row["record"] and [cell.lower() for cell in cells] != header
        ):  # joined summaries repeat their header
            rows.append(row)
    return rows
