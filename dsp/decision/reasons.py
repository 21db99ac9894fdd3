"""Why there is no verdict. Kernels pass the numbers, and people read the texts."""

(
    SWAY,
    CYCLE_LENGTH,
    BEAT_SIZE,
    QRS_SHAPE,
    SPIKE,
    SLIP,
    SLOWER_RHYTHM,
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
) = range(21)
TEXTS: dict[int, str] = {
    SWAY: (
        "The whole trace rises and falls every other beat, as breathing or movement in "
        "step with the heart does."
    ),
    CYCLE_LENGTH: "Long and short beats take turns, which is enough to explain the change in the T wave.",
    BEAT_SIZE: (
        "The whole beat changes size every other beat, as with breathing, and the T wave only follows it."
    ),
    QRS_SHAPE: (
        "The QRS changes every other beat, as with fusion beats, which explains the change in the T wave."
    ),
    SPIKE: "A spike, too sharp for a T wave, comes every other beat, as from interference or a pacemaker.",
    SLIP: "A wave at about half the heart rate drifts against the beats, as movement or breathing does.",
    SLOWER_RHYTHM: "The T wave changes mostly every 4 or 6 beats, as with breathing in step with the heart.",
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
# The look-alike that each clue points to. The others only cast doubt.
CAUSES = {
    "outside": SWAY,
    "sway": SWAY,
    "jitter": SLIP,
    "slip": SLIP,
    "qrs_size": BEAT_SIZE,
    "qrs_shape": QRS_SHAPE,
    "cycle_length": CYCLE_LENGTH,
    "moved_p_wave": CYCLE_LENGTH,
    "sharpness": SPIKE,
    "crest": SPIKE,
    "slower_rhythm": SLOWER_RHYTHM,
}
