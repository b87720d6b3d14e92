"""Distributed slot colouring. It has one bug, which docs/tutorial.md finds and fixes."""

import itertools

import meshswarm as ms


class Settings(ms.Schema):
    range: float = 4.0


class Brief(ms.Data):
    elders: list[str]  # the neighbours that choose first


class Slot(ms.Message):
    number: int


class WhichSlot(ms.Request[Slot]):
    pass


class Station(ms.Agent[Brief]):
    slot = None

    async def run(self):
        answers = await self.ask(self.brief.elders, WhichSlot())
        taken = {answer.number for answer in answers.values()}
        await self.step(len(taken) + 1)
        self.slot = next(number for number in itertools.count(1) if number not in taken)
        self.note("chose", slot=self.slot)

    @ms.handler
    async def tell(self, sender: str, question: WhichSlot) -> Slot:
        await self.until(lambda: self.slot)
        return Slot(self.slot)


class SlotReferee(ms.Referee):
    checks = {"no-clash": "no two neighbours share a slot"}

    def setup(self):
        self.slots = {}

    def note_chose(self, agent, slot):
        self.slots[agent] = slot
        for pair in self.protocol.pairs():
            if agent in pair and self.slots.get(pair[0]) == self.slots.get(pair[1]):
                self.fail("no-clash", f"{pair[0]} and {pair[1]} both took slot {slot}")

    def value(self):
        return max(self.slots.values(), default=None)

    def scene(self):
        glyphs = {agent: ms.Glyph(f"slot {slot}") for agent, slot in self.slots.items()}
        return ms.Scene(glyphs, [ms.Line(*pair) for pair in self.protocol.pairs()])

    def conclude(self):
        return ms.Outcome({agent: {"slot": slot} for agent, slot in sorted(self.slots.items())})


class Colouring(ms.Protocol[Settings]):
    name, agents = "colouring", [Station]
    objective, unit, maximise = "frame length", "slots", False

    def pairs(self):
        pairs = itertools.combinations(self.network.ids, 2)
        return [pair for pair in pairs if self.network.distance(*pair) <= self.settings.range]

    def members(self):
        return [
            ms.Member(me, Station, Brief([a for a, b in self.pairs() if b == me])) for me in self.network.ids
        ]

    def referee(self):
        return SlotReferee(self)

    def promises(self):
        return ms.Promises(moves=False)
