"""The clues behind a score, in words."""

import math

from dsp.decision.clues import Clues
from dsp.decision.finding import Finding
from stream.protocol.messages import Message

MOST_CLUES = 3  # on each side
LEAST_POINTS = 0.3
# Each is filled in with the clue's value: as it is, in percent, or as the p-value whose decades it counts.
WORDS = {
    "significance": "The alternation is too regular for noise (p = {p:.0e}).",
    "steady_significance": "It stands out from this patient's own noise, over many beats (p = {p:.0e}).",
    "size_uv": "It is large: {value:.0f} µV.",
    "over_usual": "It is new: {value:.1f} times the recent change from beat to beat.",
    "ectopic_share": "Ectopic beats ({percent:.0f} %) leave few to compare, so those count for more.",
    "past_outside": "In the last minutes, the trace has also alternated outside the ST-T.",
    "sway": "A sway of the baseline explains some of it.",
    "rough_uv": "Even and odd beats also differ unevenly elsewhere, by {value:.0f} µV.",
    "jitter": "Its timing wanders from beat to beat.",
    "slip": "It drifts against the QRS, as movement or breathing would.",
    "slower_rhythm": "The T wave changes {value:.1f} times as much every 3, 4 or 6 beats, as with breathing.",
    "qrs_size": "The size of the QRS alternates too, by {percent:.0f} %.",
    "qrs_shape": "The shape of the QRS alternates too, as with fusion beats.",
    "cycle_length": "Long and short beats take turns, which moves the T wave.",
    "moved_p_wave": "The next P wave lies on the T wave, and moves with the cycle length.",
    "crest": "It is narrow for a T wave.",
    "witnesses": "The P wave, the QRS, the baseline or the cycle length alternates too (p = {p:.0e}).",
    "roundness": "It is as round as a sine wave, as movement is.",
}


def _in_words(name: str, value: float) -> str:
    return WORDS[name].format(value=value, percent=100 * value, p=10**-value)


def weightiest_clues(finding: Finding) -> list[Message]:
    """Those that speak most for alternans, then those that speak most against it."""
    if math.isnan(finding.score):
        return []
    rows = list(zip(Clues._fields, finding.clues.tolist(), finding.points.tolist(), strict=True))
    rows.sort(key=lambda row: -abs(row[2]))
    sides = ([row for row in rows if sign * row[2] >= LEAST_POINTS][:MOST_CLUES] for sign in (1, -1))
    return [
        {"name": name, "points": round(points, 1), "text": _in_words(name, value)}
        for side in sides
        for name, value, points in side
    ]
