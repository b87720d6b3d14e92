"""What many tests need: quick runs, the command line, real brokers, and a way to plant bugs."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import meshswarm

ROOT = Path(__file__).resolve().parent.parent
NETWORKS = ROOT.parent / "shared" / "networks"
CLI = [sys.executable, "-m", "meshswarm"]
ROUGH = [
    {"kind": "loss", "rate": 0.1},
    {"kind": "duplicate", "rate": 0.05},
    {"kind": "delay", "mean": "20ms", "jitter": "10ms"},
]


def sim(scenario, *, best=False, **options):
    """Run on sim with no folder, unless `out` is given."""
    return meshswarm.run(scenario, runtime="sim", keep="out" in options, best=best, **options)


def mqtt(scenario, *, best=False, **options):
    return meshswarm.run(scenario, keep="out" in options, best=best, **options)


def assert_passed(result):
    assert result.passed, [check for check in result.checks if check.spoils_verdict]
    return result


def failed_checks(result):
    return {check.name: check.detail for check in result.checks if check.verdict == "fail"}


def cli(*arguments, cwd=None, env=None):
    command = [*CLI, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env={**os.environ, **(env or {})}, capture_output=True, text=True)


def need(present, reason):
    """Skip on a bare machine. `.ci/run` installs everything, so there a missing tool is a failure."""
    if not present:
        (pytest.fail if os.environ.get("MESHSWARM_FULL_TESTS") else pytest.skip)(reason)
    return present


def program(name):
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    return need(shutil.which(name, path=path), f"{name} is not installed")


def real_network(name):
    if not (NETWORKS / name).exists():
        pytest.skip(f"{name} is third-party data that is not part of the repository")
    return NETWORKS / name


def wait_until(condition, what, timeout=60):
    """For state outside this process, which has no event to wait on."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def journal_has(folder, text):
    return lambda: (folder / "journal.jsonl").exists() and text in (folder / "journal.jsonl").read_text()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def background(command, **options):
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


@contextlib.contextmanager
def mosquitto(folder, settings="allow_anonymous true\n"):
    """Yields the port of a Mosquitto on loopback."""
    port, config = free_port(), folder / "mosquitto.conf"
    as_root = "user root\n" if os.geteuid() == 0 else ""  # it would otherwise lose the right to read `folder`
    config.write_text(f"{as_root}listener {port} 127.0.0.1\n{settings}")
    with background([program("mosquitto"), "-c", config], stderr=subprocess.DEVNULL):
        wait_until(lambda: is_listening(port), "Mosquitto")
        yield port


def project_mosquitto_settings():
    lines = (ROOT / "meshswarm" / "broker" / "mosquitto.conf").read_text().splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith("listener"))
