"""`analyze --jobs` beside one job on long records, and from that the cost of a study of 650 Holters."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks._analyzing import against, compile_kernels, run_analyze, write_holter
from benchmarks.methods import ADTWA

STUDY_HOURS = 650 * 24


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--records", type=int, default=6)
    parser.add_argument("--methods", default=ADTWA)
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_kernels(folder, "--methods", options.methods)
        records = [write_holter(folder / f"holter{i}", options.hours, seed=i) for i in range(options.records)]
        print(
            f"{options.records} records of {options.hours:g} hours, 3 leads at 200 Hz,",
            f"--methods {options.methods}",
        )
        seconds = {}
        for jobs in (1, 2):
            summary = folder / f"jobs{jobs}.json"
            cost = run_analyze(*records, "--methods", options.methods, "--summary", summary, "--jobs", jobs)
            seconds[jobs] = cost.seconds
            study_s = cost.seconds * STUDY_HOURS / (options.records * options.hours)
            print(f"  --jobs {jobs}: {cost.seconds:6.1f} s, so {study_s / 60:.0f} minutes for 650 Holters")
        if (folder / "jobs1.json").read_bytes() != (folder / "jobs2.json").read_bytes():
            raise RuntimeError("the two summaries differ")
    gain = seconds[1] / seconds[2]
    print(f"  two jobs are {gain:.2f} times as fast, with the same summary", against("1.7", gain >= 1.7))


if __name__ == "__main__":
    main(sys.argv[1:])
