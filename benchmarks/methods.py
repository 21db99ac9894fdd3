"""What the papers' methods cost on a day's Holter, as whole processes."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks._analyzing import against, compile_kernels, run_analyze, write_holter

ADTWA = "adtwa_am,adtwa_mm,adtwa_vm"


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24, help="the bars, set for 24, scale with it")
    hours = parser.parse_args(arguments).hours
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_kernels(folder, "--report", folder / "report", "--alignment", "t")
        record = write_holter(folder / "day", hours)
        cases = [
            ("the three ADTWA indices", 30, ["--methods", ADTWA]),
            ("the same, aligned on the T wave", 30, ["--methods", ADTWA, "--alignment", "t"]),
            ("all methods", 600, ["--methods", "all"]),
            ("all methods, with a report", 600, ["--report", str(folder / "report")]),
        ]
        print(
            f"{hours:g} hours, 3 leads at 200 Hz; Monacizzo's thesis reports two hours for the ADTWA indices"
        )
        for title, day_bar_s, options in cases:
            cost, bar_s = run_analyze(record, *options), day_bar_s * hours / 24
            print(
                f"  {title:32} {cost.seconds:6.1f} s {cost.peak_mb:5.0f} MB",
                against(f"{bar_s:g} s", cost.seconds < bar_s),
            )


if __name__ == "__main__":
    main(sys.argv[1:])
