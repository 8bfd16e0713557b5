"""Run the manual as a reader would: each page's blocks in order, in an empty folder."""

import importlib
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import graphfuse as gf
from graphfuse import likelihoods, priors
from graphfuse.cli import main
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import base as candidates

ROOT = Path(__file__).resolve().parents[1]
CONTRIBUTING = ROOT / "docs" / "contributing.md"


def blocks(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.filterwarnings("error::graphfuse.GraphfuseWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != CONTRIBUTING], ids=lambda p: p.name
)
def test_the_examples_run_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for command in re.findall(r"^\$ graphfuse (.*)", code.replace("\\\n", " "), re.M):
            result = CliRunner().invoke(main, shlex.split(command))
            assert result.exit_code == 0, result.output
            assert "warning" not in result.stderr.lower()


@pytest.mark.parametrize(
    ("block", "name", "suites"),
    [
        (0, "double-pareto", ["prior_conformance", "regression", "clustering"]),
        (1, "double-exponential", ["likelihood_conformance"]),
    ],
)
def test_the_contributors_new_files_conform(block, name, suites, tmp_path, monkeypatch, capsys):
    for base in (priors.base, likelihoods.base):  # No later test may see the addition.
        monkeypatch.setattr(base, "_NAMED", dict(base._NAMED))
    module = name.replace("-", "_")
    (tmp_path / f"{module}.py").write_text(blocks(CONTRIBUTING)[block][1], "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module(module)
    # This process has the kernels loaded. Under new names the suites list their cases afresh.
    options = ["--import-mode=importlib", "--assert=plain", "-k", name, "-v"]
    options += ["-p", "no:cacheprovider", "-p", "no:unraisableexception"]  # The outer run has both.
    status = pytest.main([*options, *(str(ROOT / f"tests/test_{suite}.py") for suite in suites)])
    report = capsys.readouterr().out
    assert status == 0, report
    for suite in suites:
        assert re.search(f"test_{suite}.*PASSED", report)


@pytest.mark.parametrize("kind", ["counts", "time", "split"])
def test_the_contributors_candidate_works_with_no_further_code(kind, monkeypatch):
    monkeypatch.setattr(candidates, "_OFFERED", [])  # No later test may see the addition.
    exec(blocks(CONTRIBUTING)[2][1], names := {"__name__": __name__})
    # Stein's estimate would prefer the fields, so the blur is credited until it is chosen.
    measured = names["Blur"].degrees_of_freedom
    names["Blur"].degrees_of_freedom = lambda *arguments: measured(*arguments) - y.size / 5
    rng, (rows, columns) = (
        np.random.default_rng(0),
        np.indices((48, 48) if kind == "split" else (20, 20)),
    )
    truth = 2 * np.sin(rows / 3) * np.sin(columns / 3)
    y, options = rng.normal(truth), {"time_axis": 1} if kind == "time" else {}
    if kind == "counts":
        truth = np.exp(1 + truth / 2)
        y, options = rng.poisson(truth), {"noise": "poisson"}
    if kind == "split":
        monkeypatch.setattr(constants, "PART_SIZE", 1000)
        monkeypatch.setattr(constants, "SAMPLE_SIZES", (1200, 1200))
    fit = gf.denoise(y, seed=0, **options)
    assert "blur, " in fit.summary() and ("parts" in fit.summary()) == (kind == "split")
    assert np.mean((fit.mean - truth) ** 2) < 0.3 * np.mean((y - truth) ** 2)
