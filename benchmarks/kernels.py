"""Beat detection beside three Python detectors, and the spectral update beside numpy's FFT."""

import argparse
import sys
import timeit
from collections.abc import Callable, Sequence
from functools import partial

import neurokit2
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect

from benchmarks._analyzing import against
from dsp.beat import BEAT_SAMPLES, LATEST_T_END, WINDOW_BEATS
from dsp.beats.envelope import ENVELOPE_STRIDE, Envelope, extend_envelope
from dsp.beats.landmarks import st_t_window
from dsp.beats.qrs import QrsDetector, detect
from dsp.filters.contact import mark_flat, new_contact
from dsp.filters.measuring import MeasuringFilter, filter_block
from dsp.window.sliding_spectrum import new_spectrum, read_spectrum, slide_spectrum
from replay.simulator import Simulation

FS_HZ = 360
UPDATES = 1000


def fastest_s(work: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats + 1))  # the first loads the kernels


def find_beats(signal_uv: np.ndarray) -> list[list[int]]:
    """Every stage that our detector needs, from the device's samples on."""
    measuring, contact, detector, done = MeasuringFilter.new(FS_HZ, 1), new_contact(1), QrsDetector.new(1), 0
    envelope, beats = Envelope.new(1), []
    for first in range(0, len(signal_uv), measuring.block_samples):
        start, done = done, filter_block(measuring, signal_uv[first : first + measuring.block_samples])
        mark_flat(contact, measuring.ring_uv, start, done)
        span = -(-start // ENVELOPE_STRIDE), -(-done // ENVELOPE_STRIDE)
        extend_envelope(envelope, measuring.ring_uv, *span)
        beats += detector.found[: detect(detector, envelope.traces, *span)].tolist()
    return beats


def detection(minutes: float, repeats: int) -> None:
    signal_uv = Simulation(duration_s=60 * minutes, fs_hz=FS_HZ, n_leads=1, hr_bpm=75, noise_uv=20).signal()
    lead_mv = signal_uv[:, 0] / 1000
    detectors: dict[str, Callable[[], Sequence[object]]] = {
        "alternans": lambda: find_beats(signal_uv),
        "sleepecg": lambda: sleepecg.detect_heartbeats(lead_mv, FS_HZ),
        "neurokit2": lambda: neurokit2.ecg_findpeaks(neurokit2.ecg_clean(lead_mv, FS_HZ), FS_HZ)[
            "ECG_R_Peaks"
        ],
        "wfdb XQRS": lambda: xqrs_detect(lead_mv, FS_HZ, verbose=False),
    }
    print(f"Beat detection, one lead, {minutes:g} minutes at {FS_HZ} Hz")
    rates = {name: len(lead_mv) / fastest_s(work, repeats) for name, work in detectors.items()}
    for name, rate in rates.items():
        print(f"  {name:10} {rate / 1e6:6.1f} million samples a second, {len(detectors[name]())} beats")
    ratio = rates["alternans"] / rates["sleepecg"]
    print(f"  {ratio:.2f} times as fast as sleepecg", against("1", ratio >= 1))


def slide(spectrum: np.ndarray, waves_uv: np.ndarray, st_t: tuple[int, int]) -> None:
    figures, change_uv = np.empty((waves_uv.shape[1], 3)), waves_uv[0, :, :LATEST_T_END].astype(float)
    for slot in range(UPDATES):
        slide_spectrum(spectrum, slot, change_uv, waves_uv)
        read_spectrum(spectrum, *st_t, WINDOW_BEATS, figures)


def transform(window_uv: np.ndarray) -> None:
    for _ in range(UPDATES):
        np.fft.rfft(window_uv)


def spectral(repeats: int) -> None:
    print("Spectral update for one beat, with V_alt and K, beside numpy's FFT alone of the ST-T samples")
    st_t = st_t_window(0.8)
    for n_leads in (1, 3, 12):
        waves_uv = (
            np.random.default_rng(0).normal(size=(WINDOW_BEATS, n_leads, BEAT_SAMPLES)).astype(np.float32)
        )
        ours_s = fastest_s(partial(slide, new_spectrum(n_leads), waves_uv, st_t), repeats)
        # With the beats along the last axis, where the FFT is fastest.
        fft_s = fastest_s(partial(transform, waves_uv[:, :, slice(*st_t)].T.copy()), repeats)
        print(
            f"  {n_leads:2} leads: {1e6 * ours_s / UPDATES:.1f} µs against {1e6 * fft_s / UPDATES:.1f} µs,",
            f"{fft_s / ours_s:.1f} times as fast",
            against("10", fft_s >= 10 * ours_s),
        )


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--repeats", type=int, default=5, help="the fastest run counts")
    options = parser.parse_args(arguments)
    detection(options.minutes, options.repeats)
    spectral(options.repeats)


if __name__ == "__main__":
    main(sys.argv[1:])
