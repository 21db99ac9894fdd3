"""The last commit beside an earlier one: compiling, `analyze`, and `make test`, each in a fresh clone."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks._analyzing import against, write_holter

ROOT = Path(__file__).parents[1]
PARTS = ("compile", "analyze", "tests")
COMPILE_SHARE, ANALYZE_SHARE, TESTS_SHARE, TESTS_S = 0.5, 0.8, 0.4, 480
COMPILE_ROUNDS = 3  # one alone varies by a tenth
WITHOUT_SHORTCUTS = (
    "import sys; sys.modules['dsp.compiling.shortcuts'] = None; from alternans.cli import main; main()"
)
_NOT_INHERITED = ("PYTHONPATH", "NUMBA_CACHE_DIR", "MAKEFLAGS", "MAKELEVEL")


class Clone:
    def __init__(self, commit: str, folder: Path) -> None:
        self._folder, self._cache = folder, folder.with_name(f"{folder.name}-cache")
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)

    def time_s(self, *command: object, **env: str) -> float:
        inherited = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
        start_s = time.perf_counter()
        done = subprocess.run(
            list(map(str, command)), cwd=self._folder, env=inherited | env, capture_output=True, text=True
        )
        if done.returncode:
            print(done.stdout[-5000:], done.stderr[-5000:], sep="\n")
            raise SystemExit(f"{' '.join(done.args)} failed in {self._folder.name}")
        return time.perf_counter() - start_s

    def alternans_s(self, *arguments: object, shortcuts: bool = True) -> float:
        """In this environment, so that both commits have the same libraries."""
        program = ("-m", "alternans") if shortcuts else ("-c", WITHOUT_SHORTCUTS)
        env = {"NUMBA_CACHE_DIR": str(self._cache), "PYTHONDONTWRITEBYTECODE": ""}
        return self.time_s(sys.executable, *program, *arguments, **env)

    def compiling_s(self, command: str, shortcuts: bool = True) -> float:
        """How much longer a command takes with nothing compiled."""
        shutil.rmtree(self._cache, ignore_errors=True)
        first_s = self.alternans_s(command, shortcuts=shortcuts)
        return first_s - self.alternans_s(command, shortcuts=shortcuts)


def report(what: str, before_s: float, now_s: float, share: float, enough_s: float = 0.0) -> None:
    bar = f"{share} of before" + (f", or {enough_s} s" if enough_s else "")
    print(f"{what}: {now_s:.4g} s, {now_s / before_s:.2f} of {before_s:.4g} s", end=" ")
    print(against(bar, now_s <= max(share * before_s, enough_s)), flush=True)


def compare_compiling(before: Clone, now: Clone) -> None:
    plain_s, plain_start_s = now.compiling_s("compile", False), now.alternans_s("compile", shortcuts=False)
    for command in ("demo", "compile"):
        rounds_s = [[clone.compiling_s(command) for clone in (before, now)] for _ in range(COMPILE_ROUNDS)]
        before_s, now_s = map(median, zip(*rounds_s, strict=True))
        report(f"compiling for `{command}`", before_s, now_s, COMPILE_SHARE)
    print(f"`compile` with nothing to do: {now.alternans_s('compile'):.2g} s")
    print(
        f"without dsp/compiling/shortcuts.py: {plain_s:.3g} s, and {plain_start_s:.2g} s with nothing to do"
    )


def compare_analyze(before: Clone, now: Clone, folder: Path, repeats: int) -> None:
    day = write_holter(folder / "day", 24)
    rounds_s = [[clone.alternans_s("analyze", day) for clone in (before, now)] for _ in range(repeats + 1)]
    before_s, now_s = map(median, zip(*rounds_s[1:], strict=True))  # the first round may compile
    report("analyze, 24 hours of 3 leads", before_s, now_s, ANALYZE_SHARE)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="e7ea2cc", help="the earlier one")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=9, help="of `analyze`, in turns; the median counts")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        before, now = Clone(options.commit, folder / "before"), Clone("HEAD", folder / "now")
        if "tests" in options.parts:  # first, while the clones hold no bytecode
            now_s = now.time_s("make", "test")
            report("make test", before.time_s("make", "test"), now_s, TESTS_SHARE, TESTS_S)
        if "compile" in options.parts:
            compare_compiling(before, now)
        if "analyze" in options.parts:
            compare_analyze(before, now, folder, options.repeats)


if __name__ == "__main__":
    main()
