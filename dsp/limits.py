"""What the chain accepts."""

from dsp.errors import InputError

MIN_RATE_HZ = 100
MAX_RATE_HZ = 16_000
MAX_LEADS = 128
MAX_CHANNELS = 1024
TIME_SCALES = (1.0, 10.0)


def check_time_scale(time_scale: float) -> None:
    if not TIME_SCALES[0] <= time_scale <= TIME_SCALES[1]:
        raise InputError(
            f"time_scale must be from {TIME_SCALES[0]:g} to {TIME_SCALES[1]:g}, not {time_scale:g}"
        )


def check_signal(fs_hz: float, n_leads: int, time_scale: float = 1.0) -> None:
    if not MIN_RATE_HZ <= fs_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a sampling rate of {fs_hz:g} Hz is outside the limits, {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        )
    if fs_hz < round(MIN_RATE_HZ * time_scale, 6):
        raise InputError(
            f"a sampling rate of {fs_hz:g} Hz is too low for a time_scale of {time_scale:g}, "
            f"which needs {MIN_RATE_HZ * time_scale:g} Hz or more"
        )
    if n_leads < 1:
        raise InputError("there is no ECG lead; at least one is needed")
    if n_leads > MAX_LEADS:
        raise InputError(f"{n_leads} ECG leads are past the limit of {MAX_LEADS}; choose some with --leads")
