"""Reads WFDB records, of one segment or many.

The wfdb package is used only to check this reader in the tests. It drops what is not ASCII from a header,
which turns µV into V. It also imports pandas, which would add to the time and memory of every command.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsp.errors import InputError
from replay.readers.source import ReadOptions, Source
from replay.readers.wfdb.header import DEFAULT_GAIN, DEFAULT_UNIT, Header, Signal, read_header
from replay.readers.wfdb.samples import FrameQueue, SignalFile
from replay.recording import Block, block_length
from stream.intake.channels import Channel, channel_names, microvolts_per

NOTHING = "~"  # in place of a segment's or a file's name
MOST_UNRECORDED_DAYS = 100  # a tiny header could otherwise declare years of nothing to analyse
_CACHED_VALUES = 2**14  # so few stay in the processor's cache from one step of their scaling to the next


class Segment:
    """Some signals of one header. `wanted` maps a column of the output to a signal's position."""

    def __init__(self, header: Header, wanted: dict[int, int]) -> None:
        self._signals = signals = header.signals
        self._wanted = {column: i for column, i in wanted.items() if signals[i].file_name != NOTHING}
        self._files = {
            name: SignalFile(header.path.parent / name, [s for s in signals if s.file_name == name])
            for name in {signals[i].file_name for i in self._wanted.values()}
        }
        self._skew = max((signals[i].skew_frames for i in self._wanted.values()), default=0)
        self.held_frames = min((file.n_frames() for file in self._files.values()), default=None)

    def read(self, n_frames: int, n_columns: int, per_frame: int) -> Iterator[np.ndarray]:
        step = block_length(max([n_columns * per_frame, *(file.width for file in self._files.values())]))
        queues = {name: FrameQueue(file.frames(step), file.width) for name, file in self._files.items()}
        for start in range(0, n_frames, step):
            asked = min(step, n_frames - start)
            frames = {name: queue.peek(asked + self._skew) for name, queue in queues.items()}
            count = min([asked, *map(len, frames.values())])
            if count == 0:
                return
            block = np.empty((count * per_frame, n_columns))
            block[:, [column for column in range(n_columns) if column not in self._wanted]] = np.nan
            for column, position in self._wanted.items():
                self._convert(position, frames[self._signals[position].file_name], block, column)
            for queue in queues.values():
                queue.drop(count)
            yield block

    def _convert(self, position: int, frames: np.ndarray, block: np.ndarray, column: int) -> None:
        signal = self._signals[position]
        first = sum(s.per_frame for s in self._signals[:position] if s.file_name == signal.file_name)
        stored = frames[signal.skew_frames :, first : first + signal.per_frame].reshape(-1)[: len(block)]
        missing_value = self._files[signal.file_name].missing_value
        for start in range(0, len(stored), _CACHED_VALUES):
            values = stored[start : start + _CACHED_VALUES].astype(np.float64)
            if missing_value is not None:
                values[values == missing_value] = np.nan
            block[start : start + len(values), column] = (values - signal.baseline) / signal.gain
        block[len(stored) :, column] = np.nan


class WfdbSource(Source):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        header = read_header(path)
        self._frame_rate_hz = header.frame_rate_hz
        self._parts: list[tuple[Header | None, int | None]] = [(header, header.n_frames)]
        if header.segments:
            self._parts = [(self._segment_header(name), n_frames) for name, n_frames in header.segments]
        headers = [part for part, _ in self._parts if part]
        self._signals = headers[0].signals if headers else []  # the layout segment's, if there is one
        self._names = _names(self._signals)
        self.channels = [Channel(s.name, s.unit or DEFAULT_UNIT) for s in self._signals]

    def _segment_header(self, name: str) -> Header | None:
        if name == NOTHING:
            return None
        path = self.path.parent / f"{name}.hea"
        if not path.is_file():
            raise InputError(f"its segment {path.name} is missing; put it beside the header")
        return read_header(path)

    def rate_hz(self, index: int) -> float:
        return self._frame_rate_hz * self._signals[index].per_frame

    def _segments(self, indices: list[int]) -> Iterator[tuple[Segment | None, int, np.ndarray]]:
        """Each segment, its length in frames, and the factors that bring it to the record's units."""
        for header, n_frames in self._parts:
            factors = np.ones(len(indices))
            if header is None or n_frames == 0:
                yield None, n_frames or 0, factors
                continue
            names = _names(header.signals)
            wanted = {
                c: names.index(self._names[i]) for c, i in enumerate(indices) if self._names[i] in names
            }
            for column, position in wanted.items():
                factors[column] = self._factor(header.signals[position], self._signals[indices[column]])
            segment = Segment(header, wanted)
            yield segment, n_frames or segment.held_frames or 0, factors

    def _factor(self, signal: Signal, listed: Signal) -> float:
        if signal.per_frame != listed.per_frame:
            raise InputError(f"lead {signal.name} changes its rate between segments; open them one by one")
        if not signal.calibrated:
            self.warn(f"the header gives no gain, so WFDB's {DEFAULT_GAIN:g} steps a unit set the sizes")
        own_uv, listed_uv = (microvolts_per(s.unit or DEFAULT_UNIT) for s in (signal, listed))
        return own_uv / listed_uv if own_uv and listed_uv else 1.0

    def _warn_cut(self, held: int, promised: int) -> None:
        held_s, promised_s = held / self._frame_rate_hz, promised / self._frame_rate_hz
        self.warn(f"a signal file is truncated: it holds {held_s:.1f} s of {promised_s:.1f} s")

    def length(self, indices: list[int]) -> int:
        total = lacking = recorded = 0
        for segment, n_frames, _ in self._segments(indices):
            held = n_frames if segment is None or segment.held_frames is None else segment.held_frames
            total, lacking = total + n_frames, max(0, n_frames - held)
            if lacking:
                self._warn_cut(held, n_frames)
            recorded += min(n_frames, segment.held_frames or 0) if segment else 0
        if total - lacking - recorded > MOST_UNRECORDED_DAYS * 86_400 * self._frame_rate_hz > 0:
            raise InputError(
                f"what it marks as not recorded is past the limit of {MOST_UNRECORDED_DAYS} days"
            )
        return (total - lacking) * self._signals[indices[0]].per_frame

    def read(self, indices: list[int]) -> Iterator[Block]:
        per_frame = self._signals[indices[0]].per_frame
        step = block_length(len(indices))
        for number, (segment, n_frames, factors) in enumerate(self._segments(indices), 1):
            done = 0
            for block in segment.read(n_frames, len(indices), per_frame) if segment else ():
                done += len(block)
                yield block if (factors == 1).all() else block * factors
            if segment and done < n_frames * per_frame:
                self._warn_cut(done // per_frame, n_frames)
                if number == len(self._parts):
                    return
            # WFDB marks what was not recorded as missing values, and later segments keep their time.
            for start in range(done, n_frames * per_frame, step):
                yield np.full((min(step, n_frames * per_frame - start), len(indices)), np.nan)


def _names(signals: list[Signal]) -> list[str]:
    return channel_names([Channel(signal.name) for signal in signals])
