"""Why there is no verdict. Kernels pass the numbers, and people read the texts."""

from dsp.decision import causes

# A look-alike's reason has the number of its cause.
(
    LEADS_OFF,
    NO_BEATS,
    FIBRILLATION,
    IMPOSTORS,
    TEST_PULSES,
    NO_T_WAVE,
    ON_RAIL,
    BAD_UNIT,
    TOO_SLOW,
    TOO_FAST,
    IRREGULAR,
    TOO_ECTOPIC,
    TOO_NOISY,
    NO_REASON,
) = range(len(causes.REASONS), len(causes.REASONS) + 14)
TEXTS: dict[int, str] = {
    **dict(enumerate(causes.REASONS)),
    LEADS_OFF: "No lead has a signal. Check the electrodes.",
    NO_BEATS: "No heartbeats are being found.",
    FIBRILLATION: "Fast waves with no beats between them, as in ventricular fibrillation or flutter.",
    IMPOSTORS: "The waves are no heartbeats: P waves alone, pacing spikes without capture, or interference.",
    TEST_PULSES: "Square pulses, as of a calibration, come in place of an ECG. Check the device.",
    NO_T_WAVE: "The beats do not show a QRS and a T wave, so they may not be the ventricles' own.",
    ON_RAIL: "The T waves are cut off at the amplifier's limit. Check the electrodes and the gain.",
    BAD_UNIT: "The beats are impossibly small or large. Check the signal's unit.",
    TOO_SLOW: "The heart rate is too slow to judge the T wave.",
    TOO_FAST: "The heart rate is too fast to judge the T wave (for an animal's heart, set time_scale).",
    IRREGULAR: "The rhythm is too irregular, as in atrial fibrillation.",
    TOO_ECTOPIC: "Too many beats are early or ectopic, as in bigeminy.",
    TOO_NOISY: "The signal is too noisy. Check the electrodes, and whether the patient is moving.",
}
