"""Why there is no verdict. Kernels pass the numbers, and people read the texts."""

NO_REASON = 0
TEXTS: dict[int, str] = {}


def _because(text: str) -> int:
    TEXTS[len(TEXTS) + 1] = text
    return len(TEXTS)


SWAY = _because(
    "The whole trace rises and falls every other beat, as breathing or movement in step with the heart does."
)
CYCLE_LENGTH = _because(
    "Long and short beats take turns, which is enough to explain the change in the T wave."
)
BEAT_SIZE = _because(
    "The whole beat changes size every other beat, as with breathing, and the T wave only follows it."
)
QRS_SHAPE = _because(
    "The QRS changes every other beat, as with fusion beats, which explains the change in the T wave."
)
SPIKE = _because(
    "A spike, too sharp for a T wave, comes every other beat, as from interference or a pacemaker."
)
SLIP = _because(
    "A wave at about half the heart rate drifts against the beats, as movement or breathing does."
)
SLOWER_RHYTHM = _because(
    "The T wave changes mostly every 4 or 6 beats, as with breathing in step with the heart."
)
LEADS_OFF = _because("No lead has a signal. Check the electrodes.")
NO_BEATS = _because("No heartbeats are being found.")
FIBRILLATION = _because("Fast waves with no beats between them, as in ventricular fibrillation or flutter.")
IMPOSTORS = _because(
    "The waves are no heartbeats: P waves alone, pacing spikes without capture, or interference."
)
TEST_PULSES = _because("Square pulses, as of a calibration, come in place of an ECG. Check the device.")
NO_T_WAVE = _because("The beats do not show a QRS and a T wave, so they may not be the ventricles' own.")
ON_RAIL = _because("The T waves are cut off at the amplifier's limit. Check the electrodes and the gain.")
BAD_UNIT = _because("The beats are impossibly small or large. Check the signal's unit.")
TOO_SLOW = _because("The heart rate is too slow to judge the T wave.")
TOO_FAST = _because("The heart rate is too fast to judge the T wave (for an animal's heart, set time_scale).")
IRREGULAR = _because("The rhythm is too irregular, as in atrial fibrillation.")
TOO_ECTOPIC = _because("Too many beats are early or ectopic, as in bigeminy.")
TOO_NOISY = _because("The signal is too noisy. Check the electrodes, and whether the patient is moving.")
# The look-alike that each clue points to. The others only cast doubt.
CAUSES = {"roundness": SWAY, "sway": SWAY, "jitter": SLIP, "slip": SLIP, "slower_rhythm": SLOWER_RHYTHM}
CAUSES |= {"qrs_size": BEAT_SIZE, "qrs_shape": QRS_SHAPE, "crest": SPIKE}
CAUSES |= {"cycle_length": CYCLE_LENGTH, "moved_p_wave": CYCLE_LENGTH}
