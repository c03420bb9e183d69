"""This tree against another checkout: python -m benchmarks.against FOLDER [WORK ...]

Both sides run this file, each with its own package on the path, so it uses only old names.
"""

import json
import os
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

TARGET = 3
# Cells that span each study, and how many replicates this tree runs of each. A study's pieces are
# longer still, and spread the cost of their pilots more thinly.
STUDIES: dict[str, tuple[list[dict[str, Any]], int]] = {
    "niiyama": (
        [
            {"hazard": "increasing", "n": 10},
            {"hazard": "decreasing", "n": 30},
            {"hazard": "bathtub", "n": 50},
            {"hazard": "unimodal", "n": 100},
        ],
        60,
    ),
    "fachini": ([{"sampler": "exact", "n": 50}, {"sampler": "step 5", "n": 150}], 40),
}


def study(paper: str, share: float) -> dict[str, float]:
    """CPU seconds a posterior, the share that mixed, and the runs' median smallest ESS."""
    sampling = import_module("lifebook.inference.bayes.sampling")
    simulate = import_module(f"lifebook.papers.{paper}.studies").bayesian
    cells, count = STUDIES[paper]
    simulate(cells[0], 1, np.random.default_rng(0))  # derives the kernels
    diagnose, sizes = sampling.diagnose, []

    def recording(draws: Any) -> Any:
        checks = diagnose(draws)
        sizes.append(checks[:, 1:3].min())
        return checks

    vars(sampling)["diagnose"] = recording
    began, generator = time.process_time(), np.random.default_rng(1)
    outcomes = [simulate(cell, round(share * count), generator) for cell in cells]
    statuses = np.concatenate([one.status for each in outcomes for one in each.values()])
    seconds = (time.process_time() - began) / len(statuses)
    return {"seconds": seconds, "mixed": np.mean(statuses == "mixed"), "ess": np.median(sizes)}


def case_influence() -> dict[str, float]:
    lb, generator = import_module("lifebook"), np.random.default_rng(1)
    x = generator.normal(size=2000)
    data = pd.DataFrame({"x": x, "time": np.exp(x / 2) * generator.weibull(1.5, len(x))})
    posterior = lb.Model("time ~ x", data).sample(seed=1, quiet=True)
    began = time.process_time()
    lb.case_influence(posterior)
    return {"seconds": time.process_time() - began}


def _measured(folder: Path, work: str, share: float) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-W", "ignore", __file__, "--one", work, str(share)]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return dict(json.loads(done.stdout))


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--one"]:
        work, share = arguments[1:]
        print(json.dumps(study(work, float(share)) if work in STUDIES else case_influence()))
        return 0
    works = ["case_influence", *STUDIES]
    if not arguments or not Path(arguments[0], "lifebook").is_dir() or {*arguments[1:]} - {*works}:
        sys.exit(f"Give the folder of another checkout, and then any of {', '.join(works)}.")
    missed = False
    for work in arguments[1:] or works:
        # Without pilots, a few replicates show the rate as well as many.
        theirs = _measured(Path(arguments[0]).resolve(), work, 0.1)
        ours = _measured(Path(__file__).parents[1], work, 1)
        ratio = theirs["seconds"] / ours["seconds"]
        figures = ", ".join(f"{name} {ours[name]:.4g} against {theirs[name]:.4g}" for name in ours)
        print(f"{work}: {ratio:.2g} times as fast (target {TARGET}); {figures}", flush=True)
        missed |= ratio < TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
