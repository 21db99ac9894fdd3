"""A full ward in headless Chromium: how smoothly it is drawn, and how soon an alarm is on the screen.

Players, a monitor process, a dashboard process and the browser all share this machine. Each bed's leads
come off once, at a moment of its own, and the alarm is timed from the monitor's `wall` to the end of the
first frame that shows it.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil
from playwright.sync_api import Page, expect

from benchmarks._chromium import MISSING, chromium, find_chromium
from replay.player import Player
from replay.rig import free_address, monitor_process, unique_name
from replay.simulator import LeadOff, Simulation
from stream.client import ControlClient
from stream.lsl.loopback import confine_to_loopback

FRAME_BAR_MS = 34  # one missed refresh of a 60 Hz screen
ALARM_BAR_MS = 250
SETTLE_S = 15
LEAD_OFF_S = 8

_RECORDER = """() => {
  const log = (window.log = { frames: [], shown: {} });
  const frame = (now) => { log.frames.push(now); requestAnimationFrame(frame); };
  requestAnimationFrame(frame);
  new MutationObserver(() => {
    for (const tile of document.querySelectorAll(".tile.new")) {
      const name = tile.querySelector(".name").textContent;
      if (name in log.shown || !tile.textContent.includes("Leads off")) continue;
      log.shown[name] = null;
      requestAnimationFrame(() => setTimeout(() => (log.shown[name] = Date.now() / 1000)));
    }
  }).observe(document.getElementById("ward"), { subtree: true, childList: true });
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=60, help="how long to measure")
    options = parser.parse_args()
    browser_path = find_chromium()
    if browser_path is None:
        sys.exit(MISSING)
    confine_to_loopback()
    address = free_address()
    with _dashboard(address) as (url, server), chromium(browser_path) as browser:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(url)
        with _ward(address, page, options.beds, options.seconds):
            _measure(page, server, ControlClient(address), options.beds, options.seconds)


@contextmanager
def _dashboard(address: str) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "alternans", "dashboard", "--connect", address, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            url = next(word for word in process.stdout.readline().split() if word.startswith("http"))
            yield url, psutil.Process(process.pid)
        finally:
            process.terminate()


@contextmanager
def _ward(address: str, page: Page, n_beds: int, seconds: float) -> Iterator[None]:
    streams = [unique_name("bench") for _ in range(n_beds)]
    beds = [word for i, stream in enumerate(streams, 1) for word in ("--stream", stream, "--bed", f"Bed {i}")]
    with ExitStack() as stack:
        stack.enter_context(monitor_process(address, *beds))
        expect(page.locator(".tile")).to_have_count(n_beds, timeout=300_000)
        for i, stream in enumerate(streams):
            off_s = SETTLE_S + 2 + i / n_beds * max(1, seconds - 2 * LEAD_OFF_S)
            patient = Simulation(
                np.inf, hr_bpm=60 + 2 * (i % 32), lead_off=[LeadOff(off_s, off_s + LEAD_OFF_S)], seed=i
            )
            stack.enter_context(Player(patient.recording(), stream))
        time.sleep(SETTLE_S)
        yield


def _measure(page: Page, server: psutil.Process, control: ControlClient, n_beds: int, seconds: float) -> None:
    page.evaluate(_RECORDER)
    server.cpu_percent()
    time.sleep(seconds)
    log = page.evaluate("log")
    cpu_percent, memory_mb = server.cpu_percent(), server.memory_info().rss / 1e6
    sent = {a["bed"]: a["raised_wall"] for a in control.history(limit=500) if a["condition"] == "lead_off"}
    delays_ms = [1000 * (shown - sent[bed]) for bed, shown in log["shown"].items() if shown]
    gaps_ms = np.diff(log["frames"])
    slow_ms = np.percentile(gaps_ms, 99)

    print(f"{n_beds} beds of 3 leads at 500 Hz, on 1920 x 1080 pixels, for {seconds:g} s")
    print(f"frames a second:      {1000 / gaps_ms.mean():.1f}")
    print(f"frame to frame:       99th percentile {slow_ms:.1f} ms, longest {gaps_ms.max():.1f} ms", end="")
    print(f"  (bar {FRAME_BAR_MS} ms at the 99th percentile: {_judge(slow_ms <= FRAME_BAR_MS)})")
    print(f"alarms shown:         {len(delays_ms)} of {n_beds}  ({_judge(len(delays_ms) == n_beds)})")
    if delays_ms:
        print(
            f"sent to on screen:    median {np.median(delays_ms):.0f} ms, longest {max(delays_ms):.0f} ms",
            end="",
        )
        print(f"  (bar {ALARM_BAR_MS} ms: {_judge(max(delays_ms) <= ALARM_BAR_MS)})")
    print(f"dashboard's process:  {cpu_percent:.0f} % of a core, {memory_mb:.0f} MB")


def _judge(met: bool) -> str:
    return "met" if met else "MISSED"


if __name__ == "__main__":
    main()
