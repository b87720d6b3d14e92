"""The workload on mango. Usage: on_mango.py ROUNDS [PORT]; no port means its simulation.

Each agent has a container, and so a connection, of its own. It gets what helps it most: one publication for a
broadcast, QoS 0, and TCP_NODELAY.
"""

import asyncio
import json
import socket
import sys
import time
from typing import Any

import mango
from mango.container.factory import create_mqtt
from mango.simulation.communication import SimpleCommunicationSimulation
from mango.simulation.world import create_world, step_simulation

AGENTS = 20


class Caller(mango.Agent):
    def __init__(self, rounds: int, done: asyncio.Event) -> None:
        super().__init__()
        self.rounds, self.done, self.replies = rounds, done, 0
        self.ring: list[mango.AgentAddress] = []
        self.everyone: list[mango.AgentAddress] = []

    def handle_message(self, content: dict[str, Any], meta: dict[str, Any]) -> None:
        number = content["round"]
        if content["kind"] == "turn":
            self.replies = 0
            for address in self.everyone:
                self.schedule_instant_message({"kind": "call", "round": number}, address)
        elif content["kind"] == "call" and meta["sender_id"] != self.aid:
            reply = {"kind": "reply", "round": number, "value": 5.5}
            self.schedule_instant_message(reply, self.ring[(number - 1) % AGENTS])
        elif content["kind"] == "reply":
            self.replies += 1
            if self.replies == AGENTS - 1 and number == self.rounds:
                self.done.set()
            elif self.replies == AGENTS - 1:
                self.schedule_instant_message(
                    {"kind": "turn", "round": number + 1}, self.ring[number % AGENTS]
                )


async def over_mqtt(agents: list[Caller], port: int) -> dict[str, float]:
    began = time.perf_counter()
    containers = [
        create_mqtt(("127.0.0.1", port), f"mango-{n}", inbox_topic=f"in/{n}") for n in range(AGENTS)
    ]
    for number, (container, agent) in enumerate(zip(containers, agents, strict=True)):
        container.register(agent, f"caller-{number}")
    async with mango.activate(containers):
        pairs = list(zip(containers, agents, strict=True))
        await asyncio.gather(
            *(box.subscribe_for_agent(aid=agent.aid, topic="all", qos=0) for box, agent in pairs)
        )
        for container, agent in pairs:
            container.mqtt_client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            agent.ring, agent.everyone = [other.addr for other in agents], [mango.AgentAddress("all", None)]
        ready, ready_at = time.perf_counter(), time.time()
        agents[0].handle_message({"kind": "turn", "round": 1}, {})
        await agents[0].done.wait()
        return {"running": time.perf_counter() - ready, "starting": ready - began, "ready_at": ready_at}


async def simulated(agents: list[Caller]) -> dict[str, float]:
    world = create_world(communication_sim=SimpleCommunicationSimulation(default_delay_s=0.001))
    for agent in agents:
        world.register(agent)
    async with world:
        for agent in agents:
            agent.ring = [other.addr for other in agents]
            agent.everyone = [other.addr for other in agents if other is not agent]
        ready = time.perf_counter()
        agents[0].handle_message({"kind": "turn", "round": 1}, {})
        while not agents[0].done.is_set():
            await step_simulation(world, step_size_s=0.001)
        return {"running": time.perf_counter() - ready}


async def main(rounds: int, port: int | None = None) -> None:
    done = asyncio.Event()
    agents = [Caller(rounds, done) for _ in range(AGENTS)]
    print(json.dumps(await (over_mqtt(agents, port) if port else simulated(agents))))


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
