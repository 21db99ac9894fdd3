"""What the chain accepts."""

from dsp.errors import InputError

MIN_RATE_HZ = 100
MAX_RATE_HZ = 16_000
MAX_LEADS = 128
MAX_CHANNELS = 1024


def check_signal(fs_hz: float, n_leads: int) -> None:
    if not MIN_RATE_HZ <= fs_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a sampling rate of {fs_hz:g} Hz is outside the limits, {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        )
    if n_leads < 1:
        raise InputError("there is no ECG lead; at least one is needed")
    if n_leads > MAX_LEADS:
        raise InputError(f"{n_leads} ECG leads are past the limit of {MAX_LEADS}; choose some with --leads")
