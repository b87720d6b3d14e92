"""Runs one scenario at a time, as the very command that the page shows."""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

from meshswarm.coordinator.results.folder import new_folder
from meshswarm.errors import InputError
from meshswarm.views.lab.workspace import Workspace

_STOPPING_SECONDS = 15.0
_LINES_KEPT = 12
_ENDINGS = (0, 1, 130)
"""The statuses of a run that passed, failed or was stopped."""


class Runner:
    def __init__(self, workspace: Workspace, environment: Mapping[str, str]) -> None:
        self.folder: Path | None = None
        """That of the latest run."""
        self.trouble = ""
        """Why that run could not be made, if it could not."""
        self._workspace, self._environment = workspace, environment
        self._process: subprocess.Popen[str] | None = None
        self._over = threading.Event()
        self._over.set()
        self._starting = threading.Lock()

    @property
    def running(self) -> bool:
        return not self._over.is_set()

    def start(self, name: str, arguments: Sequence[str]) -> Path:
        with self._starting:
            if self.running:
                raise InputError("a run is still going", hint="Stop it, or wait for its end.")

            folder = new_folder(None, name, self._workspace.runs_folder())
            # Without -P, a file in the folder could stand in for a module.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "meshswarm", *arguments, "--out", str(folder)],
                cwd=self._workspace.root,
                env={**os.environ, **self._environment},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
            )
            self.folder, self.trouble = folder, ""
            self._over.clear()
            threading.Thread(target=self._await_end, args=(self._process, folder), daemon=True).start()
            return folder

    def stop(self) -> None:
        """Returns once the run has written its result."""
        if (process := self._process) and self.running:
            process.terminate()
            if not self._over.wait(_STOPPING_SECONDS):
                process.kill()

    def _await_end(self, process: "subprocess.Popen[str]", folder: Path) -> None:
        try:
            with process:
                said = "".join(deque(process.stderr or (), _LINES_KEPT))
            stopped = process.returncode in (130, -15)
            if not stopped and (process.returncode not in _ENDINGS or not (folder / "result.json").exists()):
                self.trouble = (
                    said.rpartition("error: ")[2].strip() or f"the run ended with status {process.returncode}"
                )
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()
        finally:
            self._over.set()
