"""Small protocols that exercise the core. Tests load this file as a plug-in."""

import math
import time

import meshswarm as ms


class Settings(ms.Schema):
    rounds: int = 20
    bug: str = ""
    work: float = 0.0
    flood: int = 0


class Brief(ms.Data):
    peers: list[str]
    leader: bool
    settings: dict


class Count(ms.Message):
    handled: int


class Ping(ms.Request[Count]):
    number: int


class Noise(ms.Message):
    pass


class Pinger(ms.Agent[Brief]):
    """The leader pings the others. Each counts, in storage, how often its handler ran."""

    async def run(self):
        if not self.brief.leader:
            return
        for _ in range(self.brief.settings["flood"]):
            self.broadcast(Noise())
        for number in range(1, self.brief.settings["rounds"] + 1):
            await self.step(number)
            answers = await self.ask(self.brief.peers, Ping(number), timeout=self.timeout())
            self.note(
                "round", answers={peer: count.handled for peer, count in answers.items()}, clock=self.now
            )

    def timeout(self):
        return None if self.brief.settings["work"] else math.inf

    @ms.handler
    async def on_ping(self, sender: str, ping: Ping) -> Count:
        if self.brief.settings["bug"] == "handler":
            raise ZeroDivisionError("planted")
        if self.brief.settings["work"]:
            await self.compute(time.sleep, self.brief.settings["work"])
        self.save("handled", handled := (self.load("handled", int) or 0) + 1)
        return Count(handled)


class PingReferee(ms.Referee):
    checks = {"counted": "a check that only a broken referee disturbs"}

    def setup(self):
        self.last = {}

    def note_round(self, agent, answers, clock):
        if self.protocol.settings.bug == "referee":
            raise KeyError("planted")
        self.last = {"answers": answers, "clock": clock}

    def conclude(self):
        return ms.Outcome(
            {peer: {"handled": n} for peer, n in self.last.get("answers", {}).items()}, self.last
        )


class Pings(ms.Protocol[Settings]):
    name = "pings"
    agents = (Pinger,)

    def members(self):
        ids, settings = self.network.ids, self.settings.model_dump()
        return [ms.Member(node, Pinger, Brief(list(ids[1:]), node == ids[0], settings)) for node in ids]

    def referee(self):
        return PingReferee(self)
