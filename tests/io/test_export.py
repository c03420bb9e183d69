import csv
import shutil
import string
import subprocess

import numpy as np
import pandas as pd
import pytest

import lifebook as lb


def test_csv_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "+a", "-b", "@c", " =d", "a;=1"]
    table = pd.DataFrame({"=name": labels, "x": -np.pi}, index=pd.Index(labels, name="-i"))
    lb.to_csv(table, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["'-i", "'=name", "x"]
    safe = [*(f"'{label}" for label in labels[:-1]), "a;=1"]
    assert rows == [[label, label, -np.pi] for label in safe]


def test_csv_reads_back(tmp_path):
    table = pd.DataFrame({"city": ["Łódź", 'a "b", c'], "n": [1, 2], "x": [0.1 + 0.2, np.nan]})
    lb.to_csv(table, tmp_path / "t.csv")
    back = lb.read_table(tmp_path / "t.csv").reset_index(drop=True)
    pd.testing.assert_frame_equal(back, table, check_exact=True)


def test_latex_escapes_every_place_that_holds_text():
    table = pd.DataFrame(
        {"5% & $": [-1.23456, np.nan, np.inf]}, index=["[a]_1", r"\input{x}", "λ^2"]
    )
    assert lb.to_latex(table, decimals=2, caption="#1 <a>").splitlines()[2:-3] == [
        r"\caption{\#1 $<$a$>$}",
        r"\begin{tabular}{lr}",
        r"\toprule",
        r" & 5\% \& \$ \\",
        r"\midrule",
        r"{[}a{]}\_1 & $-1.23$ \\",
        r"\textbackslash{}input\{x\} & -- \\",
        r"$\lambda$\textasciicircum{}2 & $\infty$ \\",
    ]


def test_series_and_several_levels():
    index = pd.MultiIndex.from_tuples([("a", 1)], names=["g", "t"])
    assert lb.to_csv(pd.Series([2.5], index)) == '"g","t","value"\n"a",1,2.5\n'
    assert lb.to_csv(pd.DataFrame([[3]], columns=index)) == '"a 1"\n3\n'
    with pytest.raises(ValueError, match="data frame"):
        lb.to_latex([1, 2])


def test_latex_spells_out_the_signs_that_pdflatex_lacks():
    row = lb.to_latex(pd.DataFrame({"x": ['σ₁ ≈ 10⁻³ ≠ "a`']})).splitlines()[4]
    assert row == (
        r"$\sigma$${}_1$ $\approx$ 10${}^-$${}^3$ $\ne$ {\ttfamily\char34}a\textasciigrave{} \\"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_compiles_awkward_text(tmp_path):
    texts = [string.punctuation, "[x]", "*y", r"\end{tabular}", "αϑ₁² ≤ ≈ ≠ √∞ ± ½ µ", "Åsa Müller"]
    table = lb.to_latex(pd.DataFrame({"text": texts, "p": 2e-9}), caption=string.punctuation)
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
    (tmp_path / "table.tex").write_text(document % table, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout
