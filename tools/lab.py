"""Run notebooks in a real JupyterLab, move their controls, and report what a lecturer would see."""

from __future__ import annotations

import json
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from playwright.sync_api import Page

from tools import ROOT, browser, copies, launch
from tools.notebooks import CELL_TIMEOUT

SETTINGS: dict[str, dict[str, Any]] = {
    # Cells outside the window would not be drawn, and so not checked.
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
}


@dataclass(frozen=True)
class Lab:
    """A JupyterLab server on loopback, serving the notebooks under ``root``."""

    root: Path
    url: str
    token: str

    def open(self, page: Page, notebook: Path) -> None:
        """Open a notebook under ``root``, and wait for its kernel."""
        name = quote(notebook.relative_to(self.root).as_posix())
        page.goto(f"{self.url}doc/tree/{name}?token={self.token}&reset")
        page.wait_for_function(
            "inspect.lab.notebook()?.sessionContext.session?.kernel?.status === 'idle'"
        )

    def run(self, page: Page, notebook: Path) -> None:
        """Open a notebook under ``root``, run all its cells, and wait for the last."""
        self.open(page, notebook)
        page.evaluate("ms => inspect.lab.runAll(ms)", 1000 * CELL_TIMEOUT)


@contextmanager
def serve(root: Path, profile: str = "lab") -> Iterator[Lab]:
    """Start JupyterLab with settings of its own, and stop it and its kernels afterwards."""
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        for name, values in SETTINGS.items():
            path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(values))
        folders = {
            "JUPYTERLAB_SETTINGS_DIR": "settings",
            "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
            "JUPYTER_RUNTIME_DIR": "runtime",
            "JUPYTER_CONFIG_DIR": "config",
        }
        env = launch.environment(profile) | {key: str(home / name) for key, name in folders.items()}
        options = [
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            "--port=0",
            f"--ServerApp.root_dir={root}",
            "--LabApp.expose_app_in_browser=True",
            "--LabApp.extension_manager=readonly",
        ]
        log = home / "log"
        with log.open("w") as stream:
            server = subprocess.Popen(
                [sys.executable, "-m", "jupyterlab", *options],
                env=env | {"JUPYTER_TOKEN": token},
                stdout=stream,
                stderr=stream,
            )
        try:
            deadline = time.monotonic() + 120
            # The server may announce itself before it has written the file with its port.
            while not ("is running at" in log.read_text() and (info := _server_info(home))):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
                time.sleep(0.2)
            yield Lab(root, f"http://127.0.0.1:{info['port']}/", token)
        finally:
            server.terminate()
            server.wait(60)


def _server_info(home: Path) -> dict[str, Any]:
    try:
        return json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())
    except (StopIteration, ValueError):
        return {}


def tour(page: Page) -> dict[str, list[Any]]:
    """Move every control of the open notebook to both ends.

    Returns its ``problems``, its ``moves`` with the milliseconds until the panel changed, and
    the workbench's ``refusals`` of impossible choices.
    """
    return page.evaluate("inspect.lab.tour()")


def close(page: Page) -> None:
    """Shut the open notebook's kernel down."""
    page.evaluate("inspect.lab.notebook().sessionContext.shutdown()")


def tour_book(paths: Iterable[Path], folder: Path) -> list[str]:
    """Tour fresh copies of the book's notebooks, printing timings; return the problems."""
    shutil.rmtree(folder, ignore_errors=True)
    copies.write(folder)
    problems = []
    with serve(folder) as lab, browser.chromium() as chromium:
        for path in paths:
            name = path.resolve().relative_to(ROOT / "book")
            with browser.tab(chromium) as (page, errors):
                start = time.perf_counter()
                lab.run(page, folder / name)
                print(f"{name}: opened and ran in {time.perf_counter() - start:.0f} s", flush=True)
                result = tour(page)
                for move in result["moves"]:
                    print(f"  {move['label']}: {', '.join(map(str, move['times']))} ms", flush=True)
                for text in result["refusals"]:
                    print(f"  refused: {text}", flush=True)
                problems += [f"{name}: {problem}" for problem in result["problems"] + errors]
                close(page)
    return problems
