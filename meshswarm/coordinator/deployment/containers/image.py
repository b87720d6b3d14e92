"""The image that hosts run in: the one that MESHSWARM_IMAGE names, or one made from this very package.

As a program it fetches that image, so that a slow build is a process, which can be interrupted.
"""

import os
import sys
import tomllib
from hashlib import sha256
from importlib import metadata
from io import BytesIO
from pathlib import Path
from typing import Any

from meshswarm.coordinator.deployment.containers.engine import archive, connect, explained
from meshswarm.errors import EnvironmentFailure

_PACKAGE = Path(__file__).parents[3]

# Importing as root compiles just the modules that hosts use, in a fraction of the time that pip would take.
_RECIPE = b"""\
FROM python:3.11-slim
COPY requirements.txt constraints.txt /tmp/
RUN install="pip install --no-cache-dir --no-compile --requirement /tmp/requirements.txt"; \
$install --constraint /tmp/constraints.txt \
|| { echo "WARNING: the versions in constraints.txt cannot be had, so the newest are used"; $install; }
ENV PYTHONPATH=/opt/meshswarm PYTHONUNBUFFERED=1
COPY site /opt/meshswarm
RUN python -c "import uvloop, meshswarm.host.process, meshswarm.registry as r; \\
[r.find_protocol(name) for name in r.built_in_names()]"
USER 10001:10001
"""


def chosen_image() -> str | None:
    return os.environ.get("MESHSWARM_IMAGE") or None


def image_name() -> str:
    """The built image is named after its contents, so hosts never run other code than the coordinator."""
    return chosen_image() or _tag(build_context())


def build_context() -> bytes:
    files = {
        f"site/meshswarm/{path.relative_to(_PACKAGE).as_posix()}": path.read_bytes()
        for path in _PACKAGE.rglob("*")
        if path.is_file() and "__pycache__" not in path.relative_to(_PACKAGE).parts
    }
    version = metadata.version("meshswarm")
    about = f"Metadata-Version: 2.1\nName: meshswarm\nVersion: {version}\n"
    files[f"site/meshswarm-{version}.dist-info/METADATA"] = about.encode()
    files["requirements.txt"] = "".join(f"{line}\n" for line in _requirements()).encode()
    files["constraints.txt"] = _constraints()
    return archive({**files, "Dockerfile": _RECIPE})


def _checkout() -> dict[str, Any] | None:
    """The `project` table, if the package lies in its checkout."""
    if (file := _PACKAGE.parent / "pyproject.toml").is_file():
        project: dict[str, Any] = tomllib.loads(file.read_text(encoding="utf-8")).get("project", {})
        if project.get("name") == "meshswarm":
            return project
    return None


def _constraints() -> bytes:
    file = _PACKAGE.parent / "constraints.txt"
    return file.read_bytes() if _checkout() and file.is_file() else b""


def _requirements() -> list[str]:
    """A checkout's own list comes first, since the metadata of an editable install goes stale."""
    if project := _checkout():
        return list(project["dependencies"])
    return [line for line in metadata.requires("meshswarm") or () if "extra ==" not in line]


def _tag(context: bytes) -> str:
    return f"meshswarm-host:{sha256(context).hexdigest()[:12]}"


def fetch(name: str) -> None:
    api = connect()
    with explained(f"{'pull' if chosen_image() else 'build'} the image {name}"):
        if chosen_image():
            events = api.pull(name, stream=True, decode=True)
        else:
            context = BytesIO(build_context())
            events = api.build(fileobj=context, custom_context=True, tag=name, forcerm=True, decode=True)
        for event in events:
            if "error" in event:
                raise OSError(event["error"].strip())
            print(event.get("stream", ""), end="", flush=True)


if __name__ == "__main__":
    try:
        fetch(sys.argv[1])
    except EnvironmentFailure as failure:
        sys.exit(f"\n{' '.join(str(failure).split())}")
