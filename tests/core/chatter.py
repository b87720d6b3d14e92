"""A plug-in whose first agent talks, and whose others count what they hear."""

from collections import Counter

import meshswarm as ms


class Settings(ms.Schema):
    count: int = 0
    to: list[str] | None = None
    nearby: bool = False
    gap: float = 0.0
    bug: str = ""


class Word(ms.Message):
    pass


class Talker(ms.Agent[dict]):
    async def run(self):
        while self.brief["bug"] in ("circle", "restart", "spin"):
            self.note(self.brief["bug"])
            if self.brief["bug"] != "spin":
                await self.sleep(0.01)
        while self.brief["bug"] == "idle":
            await self.until(lambda: True)
        for _ in range(self.brief["count"]):
            if self.brief["to"]:
                self.send(self.brief["to"], Word(), nearby=self.brief["nearby"])
            else:
                self.broadcast(Word())
            await self.sleep(self.brief["gap"])
        await self.sleep(0.3)

    @ms.handler
    def on_word(self, sender: str, word: Word) -> None:
        self.note("heard")


class Listener(ms.Referee):
    checks = ms.counted({"silence": "nobody hears a word, if that is the planted bug"})

    def setup(self):
        self.heard, self.clocks, self.first_heard = Counter(), {}, {}

    def note_heard(self, agent):
        self.heard[agent] += 1
        self.first_heard.setdefault(agent, self.now)
        self.applied("silence")
        if self.protocol.settings.bug == "heard":
            self.fail("silence", f"{agent} heard a word", [agent])

    def note_restart(self, agent):
        self.restarted(agent, "its speech")

    def value(self):
        return None if self.protocol.settings.bug == "worthless" else 1.0

    def conclude(self):
        network = self.protocol.network
        places = dict(zip(network.ids, network.points, strict=True))
        return ms.Outcome(metrics={"heard": self.heard, "first_heard": self.first_heard, "places": places})


class Chatter(ms.Protocol[Settings]):
    name = "chatter"
    agents = (Talker,)
    needs_positions = False

    def members(self):
        first, *others = self.network.ids
        return [
            ms.Member(first, Talker, self.settings.model_dump(), hears=others),
            *(ms.Member(node, Talker, Settings().model_dump()) for node in others),
        ]

    def referee(self):
        return Listener(self)
