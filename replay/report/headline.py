"""The top of a record's report: the verdict in words, the headline figures, and the cautions."""

from typing import Any

from replay.report.html import Html, facts, join, tag
from replay.wording import clock, counted, number, onset_rate, percent

Summary = dict[str, Any]

_HEADLINES = {
    "present": "T-wave alternans is present",
    "absent": "No sustained T-wave alternans was found",
    "indeterminate": "Indeterminate: this record neither shows nor rules out T-wave alternans",
}
_PROVOKING_BPM = 105  # a clinical test is called negative only if it reached this rate


def verdict(summary: Summary, highest_judged_bpm: float | None) -> Html:
    state = summary["verdict"]
    sentences = _of_episodes(summary) if state == "present" else _of_none(summary, highest_judged_bpm)
    box = tag("div", tag("strong", _HEADLINES[state]), " ".join(sentences), class_=f"verdict {state}")
    cautions = (tag("p", text, class_="warning") for text in summary["warnings"])
    return join(box, *cautions, _figures(summary))


def _of_episodes(summary: Summary) -> list[str]:
    episodes = summary["episodes"]
    peak = max(episodes, key=lambda episode: episode["size_uv"] or 0)
    sentences = [f"{counted(len(episodes), 'episode')} raised the alarm."]
    if peak["size_uv"] is not None:
        sentences.append(
            f"At the peak, even and odd T waves differed by {peak['size_uv']:.0f} µV, "
            f"in lead {peak['lead']} at {clock(peak['peak_t'])}."
        )
    if episodes[-1]["cleared_t"] is None:
        sentences.append("The alarm was still active when the record ended.")
    if summary["usable_share"] < 0.5:
        sentences.append(f"Only {percent(summary['usable_share'])} of the record could be judged.")
    return sentences


def _of_none(summary: Summary, highest_judged_bpm: float | None) -> list[str]:
    share = summary["usable_share"]
    sentences = [
        f"{percent(share)} of the record could be judged." if share else "None of it could be judged."
    ]
    if summary["verdict"] == "indeterminate" and summary["unjudged_s"]:
        sentences.append(next(iter(summary["unjudged_s"])))
    if summary["detectable_uv"]:
        sentences.append(
            f"Where it could be judged, about {summary['detectable_uv']} µV or more would have shown."
        )
    if summary["present_s"]:
        sentences.append(
            f"Alternans showed for {summary['present_s']:.0f} s in all, too briefly for an alarm."
        )
    if summary["time_scale"] == 1 and highest_judged_bpm and highest_judged_bpm < _PROVOKING_BPM:
        sentences.append(
            f"The top rate judged was {highest_judged_bpm:.0f} bpm; alternans may need a higher one."
        )
    return sentences


def _figures(summary: Summary) -> Html:
    figures = [
        ("Length", clock(summary["duration_s"])),
        ("Usable signal", percent(summary["usable_share"])),
        ("Beats", number(summary["beats"], 0)),
        ("Mean heart rate", number(summary["mean_hr_bpm"], 0, "bpm")),
        ("Median QTc (Fridericia)", number(summary["qtc_ms"], 0, "ms"))
        if summary["time_scale"] == 1
        else ("Time scale", f"{summary['time_scale']:g}"),
    ]
    if summary["episodes"]:
        figures.append(("Time with alternans", clock(summary["present_s"])))
        figures.append(("Onset heart rate", f"{onset_rate(summary['episodes'])} bpm"))
    return facts(figures)
