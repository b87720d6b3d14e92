"""The package as a user gets it, outside the checkout; and the tutorial against it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import venv
from pathlib import Path

import pytest

from tests.support import ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()


def call(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [str(part) for part in command], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def install(folder, *wheels):
    """A new environment that borrows this one's dependencies, but not its meshswarm."""
    venv.create(folder / "env")
    python = folder / "env" / "bin" / "python"
    (packages,) = (folder / "env").glob("lib/*/site-packages")
    call(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *wheels,
        cwd=folder,
    )
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(
        call(python, "-c", "import meshswarm; print(meshswarm.__file__)", cwd=folder).strip()
    ).is_relative_to(folder)
    return python.with_name("meshswarm")


def build(project, out):
    """By default `build` makes the sdist, and then the wheel from it."""
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", out, project, cwd=out.parent)
    return next(out.glob("*.whl"))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build(ROOT, tmp_path_factory.mktemp("build") / "dist")


def test_the_sdist_has_no_links_and_its_wheel_runs_netma(wheel, tmp_path):
    with tarfile.open(next(wheel.parent.glob("*.tar.gz"))) as sdist:
        assert not [member for member in sdist if member.issym() or member.name.split("/")[1] == "agents"]
    result = json.loads(call(install(tmp_path, wheel), "run", "netma", "--json", cwd=tmp_path))
    assert result["verdict"] == "pass" and (tmp_path / result["folder"] / "report.html").exists()


def test_the_tutorial_finds_and_fixes_its_bug_against_the_wheel(wheel, tmp_path):
    program = install(tmp_path, wheel)
    work = shutil.copytree(ROOT / "examples" / "colouring", tmp_path / "colouring")
    steps = re.findall(r"^```(console|diff)\n(.*?)^```", TUTORIAL, re.DOTALL | re.MULTILINE)
    verdicts = []
    for kind, block in steps:
        if kind == "diff":
            source = (work / "colouring.py").read_text()
            for old, new in re.findall(r"^-(.*)\n((?:\+.*\n)+)", block, re.MULTILINE):
                assert old in source
                source = source.replace(f"{old}\n", re.sub(r"^\+", "", new, flags=re.MULTILINE))
            (work / "colouring.py").write_text(source)
        for command, shown in re.findall(r"^\$ meshswarm (.*)\n(.*)", block, re.MULTILINE):
            failing = shown.startswith("FAIL") or shown.endswith("1 failed")
            arguments = shlex.split(command.replace("--watch", "--watch --no-browser"))
            assert call(program, *arguments, cwd=work, status=int(failing)).splitlines()[0] == shown
            verdicts.append(failing)
    assert verdicts.count(True) == 2 and not verdicts[-1]


def test_the_tutorials_protocol_runs_through_an_entry_point(wheel, tmp_path):
    program = install(tmp_path, wheel, build(ROOT / "examples" / "colouring", tmp_path / "dist"))
    output = call(
        program, "run", ROOT / "examples" / "colouring" / "colouring.yaml", "--hosts", 2, cwd=tmp_path
    )
    assert output.startswith("PASS  colouring")
