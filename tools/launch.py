"""Start JupyterLab with the extensions that suit one purpose.

The course's extensions share one environment and get in each other's way: jupyterlab-myst redraws
all Markdown, and RISE brings a second MathJax. So each purpose has a profile, a folder of Jupyter
settings under ``profiles``, which switches off what it does not need and leaves the user's own
settings alone.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from pathlib import Path

from tools import ROOT

PROFILES = Path(__file__).with_name("profiles")


def environment(profile: str) -> dict[str, str]:
    """Return the variables under which Jupyter uses a profile: lab, edit or slides."""
    folder = PROFILES / profile
    first = {"JUPYTER_CONFIG_PATH": folder, "JUPYTER_PATH": folder, "PYTHONPATH": ROOT}
    return os.environ | {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
        for name, path in first.items()
    }


def jupyterlab(profile: str, folder: Path, address: str) -> int:
    """Serve a folder and open the browser at an address; return the server's exit status."""
    command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url={address}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    server = subprocess.Popen(command, cwd=folder, env=environment(profile))
    # Ctrl+C is for the server, which asks before it stops.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return server.wait()
    finally:
        signal.signal(signal.SIGINT, handler)
