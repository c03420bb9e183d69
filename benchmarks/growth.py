"""Whether time and memory grow no faster than the rows: python -m benchmarks.growth"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import lifebook as lb

FEW, MANY = 2000, 20_000
_ALLOWED = 1.2  # for the noise of a clock


def _works(rows: int) -> dict[str, Callable[[], Any]]:
    generator = np.random.default_rng(1)
    x = generator.normal(size=rows)
    lives, ends = np.exp(x / 2) * generator.weibull(1.5, rows), generator.uniform(0, 4, rows)
    data = pd.DataFrame({"x": x, "time": np.minimum(lives, ends), "event": lives <= ends})
    model = lb.Model("time ~ x", data, event="event")
    fit, posterior = model.fit(), model.sample(draws=500, seed=1, quiet=True)
    return {
        "envelope": lambda: lb.envelope(fit, replicates=99, seed=1),
        "sampling": lambda: model.sample(draws=500, seed=1, quiet=True),
        "case influence": lambda: lb.case_influence(posterior),
        "predicted means": lambda: fit.predict(data, "mean"),
    }


def _cost(work: Callable[[], Any]) -> tuple[float, float]:
    """CPU seconds, and peak megabytes from a second run, since tracing slows it."""
    began = time.process_time()
    work()
    seconds = time.process_time() - began
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> int:
    for work in _works(100).values():  # derives the kernels
        work()
    few, many = ({name: _cost(work) for name, work in _works(n).items()} for n in (FEW, MANY))
    missed = False
    for name, (seconds, megabytes) in many.items():
        growth = np.divide(many[name], few[name])
        print(
            f"{name}, {MANY:,} rows: {seconds:.2g} s and {megabytes:.0f} MB, "
            f"which is {growth[0]:.1f} and {growth[1]:.1f} times those of {FEW:,}"
        )
        missed |= bool((growth > _ALLOWED * MANY / FEW).any())
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
