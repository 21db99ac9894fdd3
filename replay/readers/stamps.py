"""What the time stamps of a file tell: its sampling rate, and where samples were lost."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from replay.recording import Block, Gap

LONGEST_GAP_S = 7 * 86_400  # a longer jump is a clock being set
LEAST_RATE_PRECISION = 0.03


def sampling_step(stamps: np.ndarray) -> tuple[float, float] | None:
    """The time between samples and its relative uncertainty, from stamps that may be rounded or bunched."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    if len(steps) == 0:
        return None
    # Rounding and bursts make large steps all the time, whereas holes are rare.
    usual = np.sort(np.abs(steps))[-min(len(steps), max(3, len(steps) // 250))]
    regular = np.abs(steps) <= 1.6 * usual
    elapsed = np.append(0, np.where(regular, steps, steps[regular].mean()).cumsum())
    count = np.arange(len(elapsed))
    step = float(np.polyfit(count, elapsed, 1)[0])
    if not step > 0 or not elapsed[-1] > 0:
        return None
    precision = float(np.ptp(elapsed - step * count) / elapsed[-1])
    return (step, precision) if precision <= LEAST_RATE_PRECISION else None


def roundest(rate_hz: float, precision: float) -> float:
    """The rate with the fewest decimals that the stamps allow."""
    for decimals in range(6):
        if abs(round(rate_hz, decimals) - rate_hz) <= (precision + 1e-9) * rate_hz:
            return round(rate_hz, decimals)
    return round(rate_hz, 6)


def with_gaps(
    blocks: Iterable[tuple[np.ndarray, np.ndarray]], fs_hz: float, warn: Callable[[str], None]
) -> Iterator[Block]:
    """From (values, stamps in seconds) to samples and gaps, by the rule that the live monitor follows."""
    from stream.gaps import Break, GapFinder, Piece, Samples  # jitted, and most formats have no stamps

    finder = GapFinder(fs_hz)

    def pieces() -> Iterator[Piece]:
        for values, stamps in blocks:
            if len(stamps):
                yield from finder.add(Samples(values, stamps), arrival=0.0)
        yield from finder.flush(now=0.0)

    hole: Break | None = None
    last_stamp = 0.0
    for piece in pieces():
        if isinstance(piece, Break):
            hole = piece
            continue
        if hole is not None:
            warn("its time stamps jump; the samples missing there count as a gap")
            # Live, the wall clock tells a long loss from a step of the clock. A file has only its stamps.
            jump_s = piece.stamps[0] - last_stamp
            n_lost = hole.n_lost or (round(jump_s * fs_hz) - 1 if jump_s <= LONGEST_GAP_S else 0)
            yield Gap(max(1, n_lost))
        hole, last_stamp = None, piece.stamps[-1]
        yield piece.values_uv.copy()  # the finder keeps the original, to recognise repeats
