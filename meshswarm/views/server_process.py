"""The viewer's own process. It prints its URL, or why it cannot listen, and serves until its input closes.

Usage: python -m meshswarm.views.server_process FOLDER ADDRESS PORT browser|no-browser
"""

import contextlib
import os
import secrets
import socket
import sys
import threading
import time
import webbrowser
from pathlib import Path

_LONGEST_FAREWELL = 4.0
_NICENESS = 5


def main(folder: Path, address: str, port: int, browser: bool) -> None:
    try:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        listener = socket.create_server((address, port), family=family)
    except (OSError, TypeError) as error:
        print(str(getattr(error, "strerror", error)).partition(" (while")[0].lower(), flush=True)
        return
    token = secrets.token_urlsafe(18)
    name = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(address, f"[{address}]" if ":" in address else address)
    # A browser sends no fragment, so the token stays out of logs and Referer headers.
    url = f"http://{name}:{listener.getsockname()[1]}/#token={token}"
    print(url, flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if browser and _has_screen():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    with contextlib.suppress(AttributeError, OSError):  # Windows has no `nice`
        os.nice(_NICENESS)
    _serve(folder, address, token, listener)


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser on the run's terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _serve(folder: Path, address: str, token: str, listener: socket.socket) -> None:
    import uvicorn

    from meshswarm.views.server import Viewer

    viewer = Viewer(folder, address, token)

    def exit_when_released() -> None:
        os.read(0, 1)
        deadline = time.monotonic() + _LONGEST_FAREWELL
        while time.monotonic() < min(viewer.awaited_until, deadline):  # an open page gets the ending
            time.sleep(0.05)
        os._exit(0)

    threading.Thread(target=exit_when_released, daemon=True).start()
    config = uvicorn.Config(
        viewer.app, ws="none", lifespan="off", log_level="error", server_header=False, proxy_headers=False
    )
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), sys.argv[4] == "browser")
