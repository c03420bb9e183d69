import json
import os
import subprocess
import sys

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools import ROOT

USE = """
import json, sys
import lifebook as lb
heart = lb.datasets.load("heart")
fit = lb.Model("time ~ age + surgery", heart, family="weibull", event="event").fit()
heavy = sorted({"altair", "ipywidgets", "sphinx"} & set(sys.modules))
print(json.dumps([lb.__file__, str(lb.datasets.data_folder()), fit.status, fit.llf, heavy]))
"""


def pip(action, *arguments, cwd):
    offline = ["-q", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
    subprocess.run([sys.executable, "-m", "pip", action, *offline, *arguments], cwd=cwd, check=True)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_outside_the_checkout_loads_its_data_and_fits(route, tmp_path):
    import lifelines

    from lifebook import datasets

    if route == "wheel":
        pip("wheel", ROOT, cwd=tmp_path)
        source = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("This copy of the project is not a git repository.")
    site = tmp_path / "site"
    pip("install", "--no-compile", "--target", site, source, cwd=tmp_path)
    env = os.environ | {"PYTHONPATH": str(site)}
    output = subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, env=env)
    module, data, status, llf, heavy = json.loads(output)

    heart = datasets.load("heart")[["time", "event", "age", "surgery"]]
    peer = lifelines.WeibullAFTFitter().fit(heart, "time", "event")
    assert module.startswith(str(site)) and data.startswith(str(site))
    assert (status, llf, heavy) == ("converged", pytest.approx(peer.log_likelihood_), [])
    assert (site / "lifebook" / "views" / "publishing" / "static" / "chart.js").exists()
    assert not (site / "tools").exists()


def test_requirements_pin_every_declared_dependency():
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + [r for e in extras if e != "bench" for r in extras[e]]
    files = [ROOT / "requirements.txt", ROOT / "requirements-course.txt"]
    lines = [line for file in files for line in file.read_text(encoding="utf-8").splitlines()]
    pins = dict(line.split(" ;")[0].split("==") for line in lines if "==" in line)
    for requirement in map(Requirement, declared):
        if requirement.name != "lifebook":
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier
