"""A published cut-off against the options that a summary was made with."""

import json

import pytest
from typer.testing import CliRunner

from alternans.cli import build_app
from replay.writers.summary import write_summary

FIGURES = "verdict duration_s beats mean_hr_bpm usable_share present_s onset_hr_bpm qtc_ms detectable_uv"
THESIS = {"preset": "monacizzo"}


def warning(folder, summary, method, cutoff, *more):
    (folder / "outcomes.csv").write_text("record,time,event\np0,9,0\np1,5,1\np2,7,1\np3,3,1\n")
    arguments = [summary, folder / "outcomes.csv", "--report", folder, "--method", method, "--cutoff", cutoff]
    result = CliRunner().invoke(
        build_app(), ["cohort", *map(str, [*arguments, *more])], catch_exceptions=False
    )
    statements = json.loads((folder / "statistics.json").read_text())["statements"]
    text = next((text for text in statements if text.startswith("Warning")), "")
    assert text in result.output and text in (folder / "index.html").read_text("utf-8")
    return text


def written(path, options, **fields):
    methods = ("adtwa_vm", "mma", "mma_holter")
    records = [
        {
            **dict.fromkeys(FIGURES.split()),
            "record": f"p{n}",
            **fields,
            "episodes": [],
            "warnings": [],
            "methods": {name: {"value": 3.0 * n, "unit": "µV", "by_hr": {"80": 4.0 * n}} for name in methods},
        }
        for n in range(4)
    ]
    chosen = {"preset": "standard", "alignment": "qrs", "mma_update": "1/8"} | options
    write_summary(path, records, [], {"method_options": chosen})
    return path


@pytest.mark.parametrize("name", ["summary.json", "summary.csv"])
@pytest.mark.parametrize(
    ("options", "arguments", "words"),
    [
        (THESIS, ("adtwa_vm", 4.7575), ""),
        (THESIS | {"alignment": "t"}, ("adtwa_vm", 10.8411, "--hr-bin", 80), ""),
        ({}, ("adtwa_vm", 5), ""),
        ({}, ("mma_holter", 47), ""),
        ({}, ("adtwa_vm", 4.76), "made with --preset standard"),
        (THESIS | {"alignment": "t"}, ("adtwa_vm", 4.7575), "is 4.4751 µV"),
        (THESIS, ("adtwa_vm", 4.7575, "--hr-bin", 80), "No published cut-off"),
        (THESIS, ("adtwa_vm", 6.774), "published for adtwa_am"),
        ({}, ("mma", 47), "published for mma_holter"),
        ({"mma_update": "1/32"}, ("mma_holter", 47), "made with --mma-update 1/32"),
    ],
)
def test_a_published_cutoff_needs_its_own_options(tmp_path, monkeypatch, name, options, arguments, words):
    monkeypatch.setattr("replay.cohort.report.plot", lambda *_: "")  # drawing takes all the time
    text = warning(tmp_path, written(tmp_path / name, options), *arguments)
    assert words in text and bool(text) == bool(words)


@pytest.mark.parametrize("name", ["summary.json", "summary.csv"])
def test_no_published_cutoff_holds_for_animals(tmp_path, name):
    assert "for people" in warning(tmp_path, written(tmp_path / name, {}, time_scale=2.0), "mma_holter", 47)


def test_a_table_of_the_first_release_does_not_state_its_options(tmp_path):
    rows = "".join(f"1,p{n},{3 * n},µV,qrs,4.7575\n" for n in range(4))
    header = "v,record,adtwa_vm,adtwa_vm.unit,adtwa_vm.alignment,adtwa_vm.cutoff_uv\n"
    (tmp_path / "old.csv").write_text(header + rows, "utf-8")
    assert "does not state" in warning(tmp_path, tmp_path / "old.csv", "adtwa_vm", 4.7575)
