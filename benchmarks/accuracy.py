"""Beats, QT, verdicts, alarms and sick patients on folders of WFDB records, such as PhysioNet's databases."""

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import _scoring as scoring
from benchmarks import _sick as sick


def measure(folders: list[Path], draws: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    cases: defaultdict[str, list[float]] = defaultdict(list)
    for folder in folders:
        beats: Counter[str] = Counter()
        hours, judged_s, alarms, qt_errors_ms = 0.0, 0.0, [], []
        fibrillating, named_after_s = [], []
        for header in sorted(folder.glob("*.hea")):
            holter = scoring.load(header)
            plain = scoring.run(holter)
            beats += scoring.count_beats(holter, plain)
            hours, judged_s = hours + holter.hours, judged_s + scoring.judged_s(plain)
            alarms += [f"{holter.name} at {time_s:.0f} s" for time_s in scoring.twa_times_s(plain)]
            fibrillating += [holter.name] * bool(scoring.fibrillation_times_s(plain))
            named_after_s += scoring.fibrillation_delays_s(header, plain)
            if (error_ms := sick.qt_error_ms(header, plain)) is not None:
                qt_errors_ms.append(abs(error_ms))
            for _ in range(draws):
                for case, outcome in sick.outcomes(holter, plain, random):
                    cases[case].append(outcome)
        print(f"{folder.name}: {hours:.1f} h, {judged_s / hours / 3600:.0%} with a verdict; alarms:", end=" ")
        print(", ".join(alarms) or "none", flush=True)
        report_marks(beats, qt_errors_ms)
        print(f"  fibrillation named in: {', '.join(fibrillating) or 'none'}")
        if named_after_s:
            print(f"  its labelled episodes, after: {', '.join(f'{s:.0f}' for s in sorted(named_after_s))} s")
    for case, outcomes in sorted(cases.items()):
        print(f"{case}: {np.mean(outcomes):.0%} of {len(outcomes)}")


def report_marks(beats: Counter[str], qt_errors_ms: list[float]) -> None:
    if true := beats["true"]:
        sensitivity, predictivity = (100 * true / (true + beats[error]) for error in ("missed", "false"))
        print(f"  {true + beats['missed']:,} beats,", end=" ")
        print(f"sensitivity {sensitivity:.2f} %, predictivity {predictivity:.2f} %")
    if qt_errors_ms:
        print(f"  QT in {len(qt_errors_ms)} records: median error {np.median(qt_errors_ms):.0f} ms,", end=" ")
        print(f"{np.mean(np.less_equal(qt_errors_ms, 40)):.0%} within 40 ms")


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="of records; episodes need .atr annotations")
    parser.add_argument("--draws", type=int, default=2, help="of each kind of episode in each record")
    parser.add_argument("--patients", type=int, default=200, help="simulated ones with a long QT")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if empty := [str(folder) for folder in options.folders if not any(folder.glob("*.hea"))]:
        parser.error(f"no WFDB records in {', '.join(empty)}")
    measure(options.folders, options.draws, options.seed)
    if options.patients:
        sick.report_long_qt(options.patients, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main(sys.argv[1:])
