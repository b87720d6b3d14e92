"""`meshswarm host`."""

import logging
import re
import secrets
import socket
from pathlib import Path
from typing import Annotated

import typer

from meshswarm.agents.lobby import serve_runs
from meshswarm.agents.registry import load_plugin
from meshswarm.broker.address import BrokerAddress
from meshswarm.broker.mqtt import MqttConnector, run_on_real_time


def host(
    broker: Annotated[str, typer.Option(metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")],
    plugins: Annotated[
        list[Path] | None, typer.Option("--plugin", metavar="FILE", help="Also run this file's protocols.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit after one run.")] = False,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wait this long for the broker to come up.")
    ] = 0,
) -> None:
    """Join a broker and run the agents assigned here, for one `run --launch external` after another."""
    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO)
    connector = MqttConnector(BrokerAddress.parse(broker))
    for plugin in plugins or ():
        load_plugin(plugin)
    # Neither a machine's name nor a process id is unique among containers.
    machine = re.sub(r"[^A-Za-z0-9-]", "-", socket.gethostname())[:24]
    run_on_real_time(serve_runs(connector, f"{machine}-{secrets.token_hex(3)}", once=once, wait=wait))
