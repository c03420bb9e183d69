"""The same models in the other packages."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd
from lifelines.fitters import ParametricRegressionFitter

COX_REID = 1 - np.euler_gamma


class ExponentiatedWeibullFitter(ParametricRegressionFitter):
    _fitted_parameter_names = ("lam_", "phi_", "delta_")

    def _pieces(self, params: Any, times: Any, designs: Any) -> tuple[Any, ...]:
        log_lam, log_phi, log_delta = (
            anp.dot(designs[name], params[name]) for name in self._fitted_parameter_names
        )
        z = anp.exp(log_phi) * (anp.log(times) - log_lam) + COX_REID
        return z, anp.log(-anp.expm1(-anp.exp(z))), log_phi, log_delta

    def _cumulative_hazard(self, params: Any, times: Any, designs: Any) -> Any:
        _, log_cdf, _, log_delta = self._pieces(params, times, designs)
        return -anp.log(-anp.expm1(anp.exp(log_delta) * log_cdf))

    def _log_hazard(self, params: Any, times: Any, designs: Any) -> Any:
        z, log_cdf, log_phi, log_delta = self._pieces(params, times, designs)
        delta = anp.exp(log_delta)
        log_density = log_delta + log_phi - anp.log(times) + z - anp.exp(z) + (delta - 1) * log_cdf
        return log_density - anp.log(-anp.expm1(delta * log_cdf))


def lifelines_exponentiated(data: pd.DataFrame, start: dict[str, float]) -> Any:
    point = {  # lifelines works on covariates divided by their standard deviation
        "lam_": np.array([start["Intercept"], start["op_time"] * data["op_time"].std()]),
        "phi_": np.log([start["phi"]]),
        "delta_": np.log([start["delta"]]),
    }
    fitter = ExponentiatedWeibullFitter()
    fitter._fitted_parameter_names = list(point)  # type: ignore[assignment]
    regressors = {"lam_": "op_time", "phi_": "1", "delta_": "1"}
    return fitter.fit(data, "amount", regressors=regressors, initial_point=point)


# Runs each line that it is sent, and answers with one line.
_LISTENER = """
suppressMessages(library(survival))
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
    cat(format(eval(parse(text = line), globalenv()), digits = 15), "\\n")
    flush(stdout())
}
"""


class R:
    """A running R with its survival package, so that it can take turns with lifebook."""

    def __init__(self, process: "subprocess.Popen[str]", folder: Path) -> None:
        self._process, self._table = process, folder / "table.csv"

    def numbers(self, code: str) -> list[float]:
        assert self._process.stdin and self._process.stdout
        print(code, file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError(f"R stopped at: {code}")
        return [float(word) for word in answer.split()]

    def put(self, name: str, data: pd.DataFrame) -> None:
        data.to_csv(self._table, index=False)
        self.numbers(f"{name} <- read.csv({self._table.as_posix()!r}); 0")

    def get(self, name: str) -> pd.DataFrame:
        self.numbers(f"write.csv({name}, {self._table.as_posix()!r}, row.names = FALSE); 0")
        return pd.read_csv(self._table)

    def seconds(self, code: str, repeats: int) -> float:
        """The processor time of one run, as the mean of so many."""
        (total,) = self.numbers(f"sum(system.time(for (i in 1:{repeats}) {code}, FALSE)[1:2])")
        return total / repeats


def has_survreg() -> bool:
    probe = ["Rscript", "-e", "library(survival)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


@contextmanager
def running_r() -> Iterator[R]:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "listener.R")
        script.write_text(_LISTENER)
        pipe = subprocess.PIPE
        with subprocess.Popen(["Rscript", script], stdin=pipe, stdout=pipe, text=True) as process:
            yield R(process, Path(folder))
