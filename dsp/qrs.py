"""The second half of Pan-Tompkins, online and on any number of leads: which peaks are beats."""

import math

import numpy as np

from dsp.envelope import (
    BAND,
    DELAY_SAMPLES,
    ENVELOPE,
    ENVELOPE_HZ,
    ENVELOPE_MASK,
    FLOOR,
    INTEGRAL_SAMPLES,
    STRIDE,
    Envelope,
)
from dsp.jit import Record, kernel, records

P = np.zeros(24)
P[:16] = [0.33, 0.5, 0.42, 0.6, 1.35, 0.03, 2, 0.85, 1.3, 0.75, 0.8, 2.5, 0.125, 0.125, 0.7, 0.7]
P[18] = 1
CONFIRM = round(0.16 * ENVELOPE_HZ)
REFRACTORY = round(0.2 * ENVELOPE_HZ)
RELEARN_AFTER = round(2.0 * ENVELOPE_HZ)
RELEARN_SPAN = round(6.0 * ENVELOPE_HZ)
RELEARN_EVERY = 32
APART = round(0.45 * ENVELOPE_HZ)
CLEAR_RATIO = 5.0
WEIGH_EVERY = 8
SHAPE = INTEGRAL_SAMPLES + 4
LAGS = 4
MAX_EVENTS = 64
NEVER = -(10**6)


@kernel
def _weigh(traces: np.ndarray, i: int, leads: np.ndarray, p) -> None:
    total = 0.0
    for number in range(len(leads)):
        lead = leads[number]
        noise = traces[FLOOR, number, i & ENVELOPE_MASK] / lead.level
        lead.weight = 1 / (noise * noise + p[5] ** 2) if lead.level > 0 else 0.0
        total += lead.weight
    for lead in leads:
        lead.weight = lead.weight / total if lead.weight > 0 else 0.0
        lead.gain = lead.weight / lead.level if lead.weight > 0 else 0.0


@kernel
def _likeness(traces: np.ndarray, peak: int, leads: np.ndarray) -> tuple[float, int]:
    best, best_start = -1.0, 0
    for start in range(peak - SHAPE + 3 - LAGS, peak - SHAPE + 4 + LAGS):
        product = power = usual = 1e-300
        for number in range(len(leads)):
            lead = leads[number]
            if lead.weight > 0:
                for j in range(SHAPE):
                    value = traces[BAND, number, (start + j) & ENVELOPE_MASK] / lead.level
                    product += lead.weight * value * lead.shape_[j]
                    power += lead.weight * value * value
                    usual += lead.weight * lead.shape_[j] ** 2
        likeness = product / (math.sqrt(power) * math.sqrt(usual))
        if likeness > best:
            best, best_start = likeness, start
    return best, best_start


@kernel
def _accept(traces, peak, height, now, s, leads, events, p) -> None:
    likeness, start = _likeness(traces, peak, leads)
    for number in range(len(leads)):
        lead, size = leads[number], traces[ENVELOPE, number, peak & ENVELOPE_MASK]
        if size == 0:
            continue
        if lead.level == 0:
            lead.level = size
        lead.level += p[12] * (min(size, 2 * lead.level) - lead.level) * (1 if likeness > 0.7 else p[14])
        rate = 0.125 if likeness > 0.7 else 0.02
        for j in range(SHAPE):
            value = traces[BAND, number, (start + j) & ENVELOPE_MASK] / max(size, lead.level)
            lead.shape_[j] += rate * (value - lead.shape_[j])
    if peak - s.last < 2.5 * ENVELOPE_HZ:
        s.rr += 0.125 * (min(peak - s.last, 1.5 * s.rr) - s.rr)
    s.last, s.last_height, s.spare_height = peak, height, 0.0
    events[s.n_events, 0], events[s.n_events, 1] = STRIDE * now, STRIDE * max(peak - DELAY_SAMPLES, 0)
    events[s.n_events, 2] = s.noise > 0.35
    s.n_events += 1


@kernel
def _judge(traces, now, s, leads, events, p) -> None:
    peak, height, since = s.peak, s.height, s.peak - s.last
    s.height = 0.0
    if since < REFRACTORY:
        return
    in_t_wave = since < p[2] * math.sqrt(s.rr * ENVELOPE_HZ)
    threshold = s.noise + p[0] * (1 - s.noise)
    score = height
    if height > p[1] * threshold * 0.7:
        like = _likeness(traces, peak, leads)[0] > p[7]
        if like:
            score *= p[8]
        elif since < p[10] * s.rr:
            threshold = max(threshold, min(p[11] * s.noise, 10.0))
            threshold = max(threshold, p[16] * s.noise)
        if in_t_wave:
            threshold = max(threshold, p[3] * min(s.last_height, p[17] + 1.5))
    if score > threshold:
        _accept(traces, peak, height, now, s, leads, events, p)
        return
    if not in_t_wave or p[18]:
        s.noise += p[13] * (min(height, 1.0) - s.noise)
    elif height < s.noise:
        s.noise += p[13] * (height - s.noise)
    if not in_t_wave and score > s.spare_height and score > p[1] * (s.noise + p[0] * (1 - s.noise)):
        s.spare, s.spare_height = peak, score


@kernel
def _second_peak(envelope: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    first = start
    for i in range(start, stop):
        if envelope[i & ENVELOPE_MASK] > envelope[first & ENVELOPE_MASK]:
            first = i
    second = 0.0
    for i in range(start, stop):
        if abs(i - first) > APART:
            second = max(second, envelope[i & ENVELOPE_MASK])
    return envelope[first & ENVELOPE_MASK], second


@kernel
def _relearn(traces, start, stop, s, leads) -> bool:
    clear = False
    for number in range(len(leads)):
        lead, envelope = leads[number], traces[ENVELOPE, number]
        largest, lead.trial = _second_peak(envelope, start, stop)
        if lead.trial < 0.4 * largest or lead.trial < min(12.0, 0.4 * lead.level):
            continue
        quiet = 0
        for i in range(start, stop):
            quiet += 0 < CLEAR_RATIO * envelope[i & ENVELOPE_MASK] < lead.trial
        clear |= 4 * quiet > stop - start
    if clear:
        for lead in leads:
            lead.level = lead.trial
        s.noise, s.spare_height, s.height = 0.1, 0.0, 0.0
    return clear


@kernel
def _detect(traces, start, stop, state, leads, events, p) -> int:
    s = state[0]
    s.n_events = 0
    for now in range(start, stop):
        i = now
        if now % RELEARN_EVERY == 0:
            first = max(s.last + APART, s.learnt, now - RELEARN_SPAN)
            if now - first >= RELEARN_AFTER and _relearn(traces, first, now, s, leads):
                i, s.learnt = first, now
                _weigh(traces, now, leads, p)
        while i <= now:
            if i % WEIGH_EVERY == 0:
                _weigh(traces, i, leads, p)
            height = rise = 0.0
            for number in range(len(leads)):
                size = traces[ENVELOPE, number, i & ENVELOPE_MASK]
                height += leads[number].gain * size
                rise += leads[number].gain * (size - traces[ENVELOPE, number, (i - 1) & ENVELOPE_MASK])
            if height > s.height and rise > 0:
                s.peak, s.height = i, height
            elif s.height > 0 and i - s.peak >= CONFIRM:
                _judge(traces, now, s, leads, events, p)
            elif s.spare_height > 0 and i - s.last > p[4] * s.rr + CONFIRM and s.height < s.spare_height:
                _accept(traces, s.spare, s.spare_height, now, s, leads, events, p)
            i += 1
    return s.n_events


class QrsDetector:
    def __init__(self, n_leads: int) -> None:
        self._leads = records(n_leads, level="f8", trial="f8", weight="f8", gain="f8", shape_=("f8", SHAPE))
        self._events = np.zeros((MAX_EVENTS, 3), np.int64)
        self.restart()

    def restart(self) -> None:
        self._envelope = Envelope(len(self._leads))
        self._done = 0
        self._state = records(
            1,
            **dict.fromkeys(("peak", "last", "spare", "learnt", "n_events"), "i8"),
            **dict.fromkeys(("height", "last_height", "spare_height", "noise", "rr"), "f8"),
        )
        self._state["last"], self._state["rr"] = NEVER, 0.8 * ENVELOPE_HZ

    def process(self, ring_uv: np.ndarray, stop: int) -> list[list[int]]:
        start, self._done = self._done, (stop + STRIDE - 1) // STRIDE
        self._envelope.process(ring_uv, start, self._done)
        count = _detect(self._envelope.traces, start, self._done, self._state, self._leads, self._events, P)
        return self._events[:count].tolist() if count else []
