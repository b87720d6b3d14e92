"""Wireless-mesh resource-allocation protocols as a swarm of agents over MQTT.

The names here are the public API. Each is imported on first use, so an agent host loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meshswarm.agents.agent import Agent as Agent
    from meshswarm.agents.messages import Ack as Ack
    from meshswarm.agents.messages import Data as Data
    from meshswarm.agents.messages import Message as Message
    from meshswarm.agents.messages import Request as Request
    from meshswarm.agents.messages import handler as handler
    from meshswarm.agents.protocol import Member as Member
    from meshswarm.agents.protocol import Promises as Promises
    from meshswarm.agents.protocol import Protocol as Protocol
    from meshswarm.agents.protocol import Solution as Solution
    from meshswarm.agents.radio import Radio as Radio
    from meshswarm.agents.referee import Outcome as Outcome
    from meshswarm.agents.referee import Referee as Referee
    from meshswarm.agents.scene import Bar as Bar
    from meshswarm.agents.scene import Glyph as Glyph
    from meshswarm.agents.scene import Line as Line
    from meshswarm.agents.scene import Scene as Scene
    from meshswarm.agents.turns import TokenReferee as TokenReferee
    from meshswarm.agents.turns import Turn as Turn
    from meshswarm.agents.turns import Turns as Turns
    from meshswarm.api import run as run
    from meshswarm.api import run_async as run_async
    from meshswarm.api import solve as solve
    from meshswarm.broker.records import Record as Record
    from meshswarm.coordinator.journal import read_journal as read_journal
    from meshswarm.coordinator.result import Answer as Answer
    from meshswarm.coordinator.result import Result as Result
    from meshswarm.errors import EnvironmentFailure as EnvironmentFailure
    from meshswarm.errors import InputError as InputError
    from meshswarm.errors import MeshswarmError as MeshswarmError
    from meshswarm.schema import Schema as Schema
    from meshswarm.study import SweepResult as SweepResult
    from meshswarm.study import sweep as sweep

_MODULES = {
    "agents.agent": ("Agent",),
    "agents.messages": ("Ack", "Data", "Message", "Request", "handler"),
    "agents.protocol": ("Member", "Promises", "Protocol", "Solution"),
    "agents.radio": ("Radio",),
    "agents.referee": ("Outcome", "Referee"),
    "agents.scene": ("Bar", "Glyph", "Line", "Scene"),
    "agents.turns": ("TokenReferee", "Turn", "Turns"),
    "api": ("run", "run_async", "solve"),
    "broker.records": ("Record",),
    "coordinator.journal": ("read_journal",),
    "coordinator.result": ("Answer", "Result"),
    "errors": ("EnvironmentFailure", "InputError", "MeshswarmError"),
    "schema": ("Schema",),
    "study": ("SweepResult", "sweep"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
