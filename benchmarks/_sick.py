"""The accuracy benchmark's sick patients: a long QT, a device's filter, ectopic beats and short bursts."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import _episodes as episodes
from benchmarks import _scoring as scoring
from benchmarks._scoring import EPISODE_S, ONSET_S, Holter
from stream.protocol.messages import Message
from stream.rules.monitor import Monitor

BURST_BEATS = 10
SOON_S = 60


def outcomes(
    holter: Holter, plain: list[Message], random: np.random.Generator
) -> Iterator[tuple[str, float]]:
    """Each case that the record can host, and how it came out, from 0 to 1. `plain` is its run as it is."""
    steady, ectopic = episodes.is_steady(holter), episodes.is_ectopic(holter)
    for size_uv in (100, 300) if ectopic else ():
        delay_s = scoring.delay_s(scoring.run(episodes.with_episode(holter, size_uv, random)))
        yield f"{size_uv} µV among ectopic beats, found in {SOON_S} s", delay_s <= SOON_S
    before = scoring.measures(plain, 0, ONSET_S)[-1:]
    if (steady or ectopic) and before and before[0]["state"] == "absent":
        delay_s = scoring.delay_s(
            scoring.run(episodes.with_episode(holter, before[0]["detectable_uv"], random))
        )
        rhythm = "ectopic" if ectopic else "steady"
        yield f"detectable_uv added in {rhythm} rhythm, found in {2 * SOON_S} s", delay_s <= 2 * SOON_S
    if not steady:
        return
    for order, corner_hz in episodes.HIGH_PASSES:
        filtered = episodes.high_passed(episodes.with_episode(holter, 50, random), order, corner_hz)
        name = f"50 µV through a high-pass of order {order} at {corner_hz} Hz, found in {SOON_S} s"
        yield name, scoring.delay_s(scoring.run(filtered)) <= SOON_S
    end_s = holter.beats(ONSET_S, np.inf)[0][BURST_BEATS - 1] + 5
    burst = scoring.measures(
        scoring.run(episodes.with_episode(holter, 200, random, BURST_BEATS)), ONSET_S, end_s
    )
    yield f"{BURST_BEATS} beats of 200 µV, called present", any(m["state"] == "present" for m in burst)
    restless = scoring.run(episodes.with_episode(holter, 200, random, reversals=1 / 8))
    denied = [m["state"] == "absent" for m in scoring.measures(restless, ONSET_S + 30, ONSET_S + EPISODE_S)]
    yield "200 µV that reverses about every 8 beats, measures called absent", np.mean(denied)


def qt_error_ms(header: Path, plain: list[Message]) -> float | None:
    """Our median QT less the cardiologist's: infinite if we gave none, and None without enough marks."""
    marked = scoring.marked_qts_ms(header) if header.with_suffix(".q1c").exists() else []
    if len(marked) < 10:
        return None
    times_s, qts_ms = np.transpose(marked)
    near = [m for m in scoring.measures(plain) if m["qt_ms"] and abs(m["t"] - times_s).min() < 3]
    return float(np.median([m["qt_ms"] for m in near]) - np.median(qts_ms)) if near else np.inf


def report_long_qt(n_patients: int, random: np.random.Generator) -> None:
    delays_s, fooled, qt_errors_ms = [], [], defaultdict(list)
    for _ in range(n_patients):
        sick, walking = episodes.long_qt_patient(random)
        ill, walked = (Monitor(each.fs_hz, each.leads).push(each.signal()) for each in (sick, walking))
        delays_s.append(scoring.delay_s(ill, episodes.LONG_QT_ONSET_S, high=True))
        fooled.append(bool(scoring.twa_times_s(walked)))
        qtcs_ms = [m["qtc_ms"] for m in scoring.measures(ill, 45, episodes.LONG_QT_ONSET_S) if m["qtc_ms"]]
        error_ms = np.median(qtcs_ms) - 1000 * sick.qtc_s if qtcs_ms else np.nan
        if sick.t_wave_gain:
            qt_errors_ms[sick.high_pass_order, sick.high_pass_hz].append(error_ms)
    print(f"{n_patients} simulated patients with a long QT:")
    print(f"  high priority within 45 s: {np.mean(np.less_equal(delays_s, 45)):.0%},", end=" ")
    print(f"median {np.median(delays_s):.0f} s")
    print(f"  walking, with an alarm: {np.mean(fooled):.0%}")
    for (order, corner_hz), errors_ms in sorted(qt_errors_ms.items()):
        given_ms = np.array(errors_ms)[np.isfinite(errors_ms)]
        print(
            f"  QTc behind order {order} at {corner_hz} Hz: given for {len(given_ms)} of {len(errors_ms)},",
            f"median off by {np.median(given_ms):+.0f} ms, {np.mean(abs(given_ms) <= 40):.0%} within 40 ms",
        )
