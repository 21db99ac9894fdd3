"""The PhysioNet/CinC challenge of 2008: Kendall's rank correlation between each method and the reference."""

import re
from pathlib import Path

from scipy import stats

from benchmarks.papers.common import Setup, chain_beats, measure, print_table
from dsp.errors import InputError
from dsp.methods import METHODS
from stream.textfile import read_text

N_RECORDS = 100
MOST_COLUMNS = 8


def read_ranks(path: Path) -> dict[str, float]:
    """Lines of a record and its rank, divided by spaces, a comma or a semicolon, after any heading."""
    lines = [re.findall(r'[^\s,;"]+', line) for line in read_text(path).splitlines()]
    ranks = {}
    for number, cells in enumerate(cells for cells in lines if cells and not cells[0].startswith("#")):
        try:
            ranks[Path(cells[0]).stem] = float(cells[1])
        except (IndexError, ValueError):
            if number:
                raise InputError(f"{path}: {' '.join(cells)!r} is not a record and its rank") from None
    return ranks


def kendall(values: dict[str, float | None], ranks: dict[str, float]) -> float:
    """Tau-b. An entry had to rank every record, so one that a method cannot measure counts as 0."""
    return stats.kendalltau(
        [value or 0 for value in values.values()], [ranks[name] for name in values]
    ).statistic


def run(setup: Setup) -> None:
    recordings = setup.recordings(setup.challenge.absolute())
    ranks = read_ranks(setup.ranks) if setup.ranks else {}
    if setup.ranks and (unranked := [r.name for r in recordings if r.name not in ranks]):
        raise InputError(f"{setup.ranks} has no rank for {', '.join(unranked)}; add them or move the records")
    results = {r.name: measure(METHODS, chain_beats(r), r.leads) for r in recordings}
    shown = list(results) if len(results) <= MOST_COLUMNS else []
    rows = []
    for method in METHODS:
        values = {name: each[method]["value"] for name, each in results.items()}
        tau = f"{kendall(values, ranks):.3f}" if ranks else None
        rows.append([f"`{method}`", *(values[name] for name in shown), tau])
    title = "Values in µV. Published scores: Mneimneh 0.331, the winner 0.911."
    if len(results) < N_RECORDS:
        title += f" With {len(results)} of the {N_RECORDS} records, tau is not a score."
    print_table(title, ["Method", *shown, "Kendall's tau"], rows)
