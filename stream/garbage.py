"""Python's garbage collector, in a process that analyses ECG."""

import gc


def collect_garbage_rarely() -> None:
    """Call it once the imports are done. Each search stops all work, and messages form no cycles to find."""
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
