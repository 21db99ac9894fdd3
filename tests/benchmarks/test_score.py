"""The fit of the score, on a few simulated subjects."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks._scoring import Holter
from benchmarks.score import corpus, fitting
from benchmarks.score.__main__ import main, source_of
from benchmarks.score.cases import Label
from benchmarks.score.outcomes import outcome_of
from benchmarks.score.subjects import subject_of
from dsp.decision import table
from dsp.decision.clues import N_CLUES
from replay.simulator import Episode, Simulation
from replay.writers.wfdb_writer import write_wfdb
from stream.rules.settings import Settings
from tests.support.runs import run


def table_in_use():
    starts, fulls, points = np.transpose([*table.RAMPS.values()])
    return np.r_[table.BASE_POINTS, points, np.log(starts), np.log(np.log(fulls / starts))]


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("ltstdb/s20271_st_1", "ltstdb/s20274_rtst_2", True),
        ("ltstdb/s20161_st_1", "ltstdb/s20171_st_1", False),
        ("afpdb/p03", "afpdb/p04c", True),
        ("afpdb/p04", "afpdb/p05", False),
        ("afpdb/p03", "afpdb/n03", False),
        ("qtdb/sel808", "svdb/808", True),
        ("mitdb/201", "mitdb/202", True),
    ],
)
def test_whose_records_are_whose(first, second, same):
    assert (subject_of(Path(first)) == subject_of(Path(second))) == same


def test_the_table_in_use_is_as_the_fit_writes_it():
    assert source_of(table_in_use()) == Path(table.__file__).read_text(encoding="utf-8")


def test_the_manual_prints_the_table_in_use():
    manual = (
        (Path(__file__).parents[2] / "docs" / "decision.md").read_text(encoding="utf-8").replace("−", "-")
    )
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\| (\S+) \| (\S+) \| ([-+]\S+) \|$", manual)
    assert {name: tuple(map(float, numbers)) for name, *numbers in rows} == table.RAMPS
    assert f"| {table.BASE_POINTS:+g} |" in manual


def test_the_gradient_is_that_of_the_loss():
    random = np.random.default_rng(0)
    log_clues = random.normal(0, 1, (300, N_CLUES)).astype(np.float32)
    examples = fitting.Examples(log_clues, np.arange(0, 301, 3), random.random(100), random.random(100) < 0.5)
    at = random.normal(0, 0.5, 1 + 3 * N_CLUES)
    expected = approx_fprime(at, lambda near: fitting.loss_and_gradient(near, examples)[0], 1e-7)
    np.testing.assert_allclose(fitting.loss_and_gradient(at, examples)[1], expected, atol=1e-4)


def test_the_replayed_alarms_are_the_monitors():
    patient = Simulation(420, 250, 2, noise_uv=20, episodes=[Episode(60, 150, 25), Episode(300, 420, 80)])
    holter = Holter("x", 250, patient.leads, patient.signal(), np.empty(0), np.empty(0))
    trace = corpus.trace_of(Label("x", "x", "x", "x"), holter)
    raised_t = [alarm["t"] for alarm in run(holter.signal_uv).of("alarm") if alarm["state"] == "raised"]
    assert len(raised_t) == 2
    assert outcome_of(trace, table_in_use(), Settings()).raised_t == pytest.approx(raised_t)


@pytest.mark.slow
def test_one_command_fits_a_table_that_tells_the_cases_apart(tmp_path, monkeypatch, capsys):
    (tmp_path / "mitdb").mkdir()
    for seed in range(8):
        patient = Simulation(480, 125, 1, hr_bpm=55 + 5 * seed, noise_uv=15, seed=seed)
        write_wfdb(tmp_path / "mitdb" / str(seed), patient.recording(str(seed)))
    monkeypatch.setenv("ALTERNANS_DATA", str(tmp_path))
    main(["--simulated", "0", "--plot", str(tmp_path / "plot.png")])
    printed = capsys.readouterr().out
    assert "| mitdb | 8 | 1 | 0 | 0 | 100 |" in printed
    assert all(f'"{name}": Ramp(' in printed and f"| {name} |" in printed for name in table.RAMPS)
    assert (tmp_path / "plot.png").stat().st_size > 5000


def test_without_recordings_it_says_where_they_belong(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ALTERNANS_DATA", str(tmp_path))
    with pytest.raises(SystemExit):
        main([])
    assert "set ALTERNANS_DATA" in capsys.readouterr().err
