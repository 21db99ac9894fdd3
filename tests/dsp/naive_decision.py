"""A plain twin of the whole decision: from the two tests' findings to clues, score, verdict and alarm."""

from typing import NamedTuple

import numpy as np

from dsp.decision import clues as limits
from dsp.decision import difference, reasons, scoring, steadiness, table
from dsp.decision.difference import J_POINT, Q_POINT
from dsp.decision.swings import LEVEL, POINT_HZ, POINTS, R_POINT, RR, SLOPE
from tests.dsp.naive_beats import weighted_fit

POINT = np.arange(POINTS)


class Lead(NamedTuple):
    """Its swings, newest first, with a test's signed shares in them."""

    swings_uv: np.ndarray
    shares: np.ndarray
    usable: np.ndarray
    phases: np.ndarray
    typical_uv: np.ndarray
    usual_uv: float


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def decades(p_value):
    return -np.log10(max(p_value, 1e-99)) if p_value < 1 else 0.0


def with_baseline(rows_uv):
    return rows_uv[..., :POINTS] + rows_uv[..., [LEVEL]] + rows_uv[..., [SLOPE]] * POINT


def smoothed(values):
    return np.convolve(values, np.ones(2 * difference.SMOOTH_REACH + 1), "same")


def unfiltered(raw_uv, cycle, order, corner_hz):
    """A high-pass's inverse is a polynomial in 1 / s."""

    def integral(values):
        before = np.cumsum(values) - values / 2
        return (before - (values.sum() - before)) / 2 * 2 * np.pi * corner_hz / POINT_HZ

    whole, before_uv = slice(cycle.first, cycle.first + cycle.length), raw_uv.copy()
    once = integral(raw_uv[whole])
    before_uv[whole] += once if order == 1 else np.sqrt(2) * once + integral(once)
    return before_uv


def jitter_slip_and_roundness(rows_uv, t_slope_uv, cycle):
    rows_uv = with_baseline(rows_uv[: steadiness.SLIP_SWINGS])
    rows_uv[:, Q_POINT : J_POINT + 1] = np.linspace(
        *rows_uv[:, [Q_POINT, J_POINT]].T, J_POINT + 1 - Q_POINT
    ).T
    orders = 2 * np.arange(steadiness.N_HARMONICS) + 1
    waves = np.exp(1j * np.pi * np.outer(np.arange(cycle.length), orders) / cycle.length)
    rows, t_moved = (x[..., cycle.first :][..., : cycle.length] @ waves for x in (rows_uv, t_slope_uv))
    mean = rows.mean(axis=0)
    slope = -1j * orders * mean
    axes = np.linalg.qr(np.array([mean, t_moved, slope]).view(float).T, "complete")[0]
    powers = np.mean(((rows - mean).view(float) @ axes) ** 2, axis=0)
    unit = np.linalg.norm(slope) * (
        np.sqrt(powers[3:].sum()) / np.linalg.norm(mean) + steadiness.LEAST_SCATTER
    )
    roundness = abs(mean[0]) / np.linalg.norm(mean[1:])
    return np.sqrt(powers[2]) / unit, np.sqrt(max(powers[2] - powers[0], 0)) / unit, roundness


def slower_rhythm(gains, lead, n_slots):
    n_slots = np.clip(12 * np.ceil(n_slots / 12), 24, 120)
    backs = np.flatnonzero(lead.usable[: int(n_slots)])
    gains, phases = gains[backs], lead.phases[backs]
    beats = (gains - phases * np.mean(gains * phases)) * (-1.0) ** backs
    sizes = [abs(beats @ np.exp(2j * np.pi * backs / n)) * 2 / np.sin(np.pi / n) ** 2 for n in (3, 4, 6)]
    return max(sizes) / max(len(backs), n_slots / 2)


def look(lead, cycle, test, past_uv, ectopic_share):
    """The clues by name, the size less its noise, and what lies outside less its noise."""
    st_t, backs = slice(cycle.start, cycle.stop), np.flatnonzero(lead.shares)
    rows_uv, shares = lead.swings_uv[backs], lead.shares[backs] / abs(lead.shares).sum()
    middle = abs(np.arange(len(backs)) + 0.01 - len(backs) / 2) < len(backs) / 4
    swing_uv, noise_uv = shares @ rows_uv, (shares * np.where(middle, -1, 1)) @ rows_uv
    own_uv, peak_uv = rms(swing_uv[st_t]), abs(swing_uv[st_t]).max()

    mean_uv, slope_uv = lead.typical_uv.mean(axis=0)[::2], 2 * np.gradient(lead.typical_uv.mean(axis=0))[::2]
    shift_uv = swing_uv[RR] * POINT_HZ * slope_uv
    moved_uv = shift_uv * (R_POINT + cycle.length - difference.P_REACH_POINTS < POINT)
    weights = (cycle.stop + difference.EDGE <= POINT) / (1 + (moved_uv / difference.MOVED_UV) ** 2)
    weights[:J_POINT] = difference.QRS_WEIGHT
    weights[cycle.quiet : Q_POINT] = 1
    weights[: cycle.first] = weights[cycle.last :] = 0

    def outside_uv(wave_uv):
        return np.sqrt(
            np.average((smoothed(weights * wave_uv) / (smoothed(weights) + 1e-9)) ** 2, weights=weights)
        )

    befores_uv = [unfiltered(with_baseline(swing_uv), cycle, *each) for each in difference.HIGH_PASSES]
    before_uv = min(befores_uv, key=lambda x: weights @ x**2 / rms(x[st_t]) ** 2)
    qrs = slice(Q_POINT, J_POINT)
    shapes = np.vstack([mean_uv[qrs], slope_uv[qrs], difference.QRS_SHAPES[2:]])
    sways = np.array([f(np.pi * POINT / cycle.length) for f in (np.cos, np.sin)])

    def taken_apart(wave_uv):
        gain, shift = weighted_fit(wave_uv[qrs], shapes, difference.QRS_FIT_WEIGHTS)[:2]
        wave_uv[Q_POINT : cycle.stop] -= gain * mean_uv[Q_POINT : cycle.stop]
        wave_uv[qrs] -= shift * slope_uv[qrs]
        return gain, wave_uv, wave_uv - weighted_fit(wave_uv, sways, weights) @ sways

    gain, rest_uv, still_uv = taken_apart(before_uv)
    sure_qrs = slice(*limits.SURE_QRS)
    qrs_noise_uv = rms(taken_apart(with_baseline(noise_uv))[2][sure_qrs])

    gains = lead.swings_uv[:, st_t] @ swing_uv[st_t] / np.sum(swing_uv[st_t] ** 2)
    newest = np.sort((gains[backs] * np.sign(shares))[: steadiness.NEWEST_SWINGS])
    growth = np.clip(1, newest[1], max(newest[-2], steadiness.LEAST_GAIN)) if len(backs) > 5 else 1
    jitter, slip, roundness = jitter_slip_and_roundness(
        rows_uv * np.sign(shares)[:, None], slope_uv * ((cycle.start <= POINT) & (cycle.stop > POINT)), cycle
    )
    outside_noise_uv = outside_uv(with_baseline(noise_uv))
    clues = {
        "significance": decades(test.p_value),
        "steady_significance": decades(test.steady_p_value),
        "size_uv": growth * peak_uv,
        "over_usual": own_uv / lead.usual_uv,
        "ectopic_share": ectopic_share,
        "past_outside": past_uv / own_uv,
        "sway": own_uv / rms(still_uv[st_t]),
        "rough_uv": outside_uv(still_uv),
        "jitter": jitter,
        "slip": slip,
        "slower_rhythm": slower_rhythm(gains, lead, test.n_slots),
        "qrs_size": abs(gain),
        "qrs_shape": rms(still_uv[sure_qrs]) / (own_uv + limits.NOISE_ALLOWANCE * qrs_noise_uv),
        "cycle_length": rms(shift_uv[st_t]) / own_uv,
        "moved_p_wave": rms(moved_uv[st_t]) / own_uv,
        "crest": peak_uv / own_uv,
        "witnesses": decades(test.witness_p_value),
        "roundness": roundness,
    }
    sure_uv = growth * (peak_uv - limits.NOISE_PEAK * max(clues["rough_uv"], rms(noise_uv[st_t])))
    allowed_uv = np.hypot(limits.PLAIN_OVER_NOISE * outside_noise_uv, limits.PLAIN_SHARE * rms(rest_uv[st_t]))
    return clues, sure_uv, np.sqrt(max(outside_uv(rest_uv) ** 2 - allowed_uv**2, 0))


class Candidate(NamedTuple):
    lead: int
    p_value: float
    clues: dict
    sure_uv: float

    @property
    def points(self):
        return {
            name: np.interp(np.log(self.clues[name] + 1e-99), np.log([start, full]), [0, points])
            for name, (start, full, points) in table.RAMPS.items()
        }

    @property
    def score(self):
        return table.BASE_POINTS + sum(self.points.values())


def verdict(candidates, min_uv):
    """The lead and score of an alternans, the text of a look-alike, or None."""
    if counting := [c for c in candidates if c.score > 0 and c.clues["size_uv"] >= min_uv]:
        return max(counting, key=lambda c: c.sure_uv).lead, max(c.score for c in counting)
    largest = max(candidates, key=lambda c: c.sure_uv, default=None)
    plain = largest and largest.score <= 0 and largest.p_value < scoring.LOOK_ALIKE_P_VALUE
    if plain and largest.clues["size_uv"] >= scoring.HIDES_FACTOR * min_uv:
        return reasons.TEXTS[reasons.CAUSES[min(reasons.CAUSES, key=largest.points.get)]]
    return None


def first_alarm_t(times_s, scores, settings):
    """A cumulative sum that never falls below 0. The score is 0 where alternans is not present."""
    rates = np.minimum(scores / settings.twa_evidence_s, 1 / settings.twa_raise_s)
    total = np.cumsum(np.diff(times_s, prepend=0) * np.where(scores > 0, rates, -1 / settings.twa_clear_s))
    return next(iter(times_s[total - np.minimum.accumulate(total) >= 1]), None)
