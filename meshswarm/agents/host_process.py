"""The process that a launcher starts for one run. It skips the command line's imports, to start quickly.

Usage: python -m meshswarm.agents.host_process BROKER_URL RUN NAME [--tethered] [PLUGIN_FILE...]
"""

import logging
import os
import sys
import threading
from pathlib import Path

from meshswarm.agents.host import Host
from meshswarm.agents.registry import load_plugin
from meshswarm.broker.address import BrokerAddress
from meshswarm.broker.mqtt import MqttConnector, run_on_real_time
from meshswarm.errors import MeshswarmError


def _exit_with_parent() -> None:
    """The parent holds the other end of standard input, so even its SIGKILL ends this read."""
    os.read(0, 1)
    os._exit(0)


async def _serve(url: str, run: str, name: str) -> bool:
    return await Host(MqttConnector(BrokerAddress.parse(url)), name, run).serve()


def main(url: str, run: str, name: str, *options: str) -> int:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.INFO)
    if "--tethered" in options:
        threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        for plugin in options:
            if plugin != "--tethered":
                load_plugin(Path(plugin))
        return 0 if run_on_real_time(_serve(url, run, name)) else 1
    except MeshswarmError as error:
        logging.error("%s", error)
        return error.exit_code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
