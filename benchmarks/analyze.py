"""`analyze` against real time, beside sleepecg, and on a record ten times as long."""

import argparse
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np
import sleepecg

from benchmarks._analyzing import Cost, against, compile_kernels, run_analyze, run_python, write_holter
from replay.analysis.record_analysis import AnalysisOptions
from replay.readers import ReadOptions, open_recording
from replay.study.task import Part, Task, run_task

PEER_PROCESS = """
import sys, sleepecg, wfdb
record = wfdb.rdrecord(sys.argv[1])
for lead in record.p_signal.T:
    sleepecg.detect_heartbeats(lead, record.fs)
"""
# Times the detection, and MB.
BARS = {"": (3, 300), "--events": (8, 400), "--summary": (8, 400), "--methods": (25, 400)}
MEMORY_TOLERANCE = 1.05


def times_real_time(folder: Path, hours: float, repeats: int) -> None:
    task = Task(
        path=write_holter(folder / "two-leads", hours, fs_hz=360, n_leads=2),
        name="two-leads",
        reading=ReadOptions(),
        options=AnalysisOptions(),
        chunk=None,
        parts=frozenset({Part.SUMMARY, Part.EVENTS}),
    )
    times_s = []
    for _ in range(repeats + 1):  # the first loads the kernels
        start_s = time.perf_counter()
        if error := run_task(task, folder / "parts"):
            raise RuntimeError(error)
        times_s.append(time.perf_counter() - start_s)
    speed = hours * 3600 / median(times_s[1:])
    print(f"2 leads at 360 Hz, with --events, without start-up: {speed:,.0f} times real time", end=" ")
    print(against("2,000", speed >= 2000))


def peer_detection_s(header: Path) -> float:
    """sleepecg's detector alone, on leads that are already in memory."""
    recording = open_recording(header)
    leads = np.concatenate([block for block in recording.blocks() if isinstance(block, np.ndarray)]).T.copy()
    start_s = time.perf_counter()
    for lead in leads:
        sleepecg.detect_heartbeats(lead, recording.fs_hz)
    return time.perf_counter() - start_s


def repeated(header: Path, times: int) -> Path:
    """A multi-segment record that plays this one again and again, and so needs no more disk."""
    recording = open_recording(header)
    assert recording.n_samples
    lines = [f"long/{times} {len(recording.leads)} {recording.fs_hz:g} {times * recording.n_samples}"]
    lines += [f"{header.stem} {recording.n_samples}"] * times
    path = header.with_name("long.hea")
    path.write_text("\n".join(lines) + "\n")
    return path


def typical(costs: Sequence[Cost]) -> Cost:
    return Cost(median(cost.seconds for cost in costs), max(cost.peak_mb for cost in costs))


def whole_process(folder: Path, hours: float, repeats: int) -> None:
    day = write_holter(folder / "day", hours)
    runs: dict[str, list[object]] = {
        "": [],
        "--events": ["--events", folder / "events.jsonl"],
        "--summary": ["--summary", folder / "summary.json"],
        "--methods": ["--methods", "all"],
    }
    peer_costs, peer_times_s = [], []
    our_costs: dict[str, list[Cost]] = {option: [] for option in runs}
    for _ in range(repeats):  # in turns, so that a machine whose speed wanders slows all alike
        peer_costs.append(run_python("-c", PEER_PROCESS, day.with_suffix("")))
        peer_times_s.append(peer_detection_s(day))
        for option, arguments in runs.items():
            our_costs[option].append(run_analyze(day, *arguments))
    peer, peer_s = typical(peer_costs), median(peer_times_s)
    print(f"\n{hours:g} hours, 3 leads at 200 Hz")
    print(f"  sleepecg, detection alone    {peer_s:6.1f} s")
    print(f"  sleepecg, whole process      {peer.seconds:6.1f} s {peer.peak_mb:5.0f} MB")
    costs = {option: typical(each) for option, each in our_costs.items()}
    for option, cost in costs.items():
        times, most_mb = BARS[option]
        print(
            f"  {'analyze ' + option:28} {cost.seconds:6.1f} s {cost.peak_mb:5.0f} MB:",
            f"{cost.seconds / peer.seconds:.1f} times the process,",
            f"{cost.seconds / peer_s:.1f} times the detection",
            against(
                f"{times} times, {most_mb} MB", cost.seconds <= times * peer_s and cost.peak_mb <= most_mb
            ),
        )
    long = run_analyze(repeated(day, 10))
    slower, larger = long.seconds / costs[""].seconds, long.peak_mb / costs[""].peak_mb
    print(
        f"  {'analyze, ten times as long':28} {long.seconds:6.1f} s {long.peak_mb:5.0f} MB:",
        f"{slower:.1f} times the time, {larger:.2f} times the memory",
        against("11 times, the same memory", slower <= 11 and larger <= MEMORY_TOLERANCE),
    )


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--repeats", type=int, default=3, help="the median counts")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_kernels(folder, "--methods", "all")
        times_real_time(folder, options.hours / 12, options.repeats)
        whole_process(folder, options.hours, options.repeats)


if __name__ == "__main__":
    main(sys.argv[1:])
