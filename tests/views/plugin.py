"""A protocol from outside that draws one of everything, and has no JavaScript."""

import meshswarm as ms


class Settings(ms.Schema):
    rounds: int = 6
    fail_at: int = 0


class Brief(ms.Data):
    peers: list[str]
    rounds: int


class Greeting(ms.Message):
    words: str
    number: int


class Greeter(ms.Agent[Brief]):
    roles = ("speaker",)

    async def run(self):
        for number in range(1, self.brief.rounds + 1):
            await self.sleep(1)
            await self.step(number)
            self.take_role("speaker")
            self.note("spoke")
            for peer in self.brief.peers:
                self.send(peer, Greeting(f"hello {peer}", number))

    @ms.handler
    def on_greeting(self, sender: str, message: Greeting) -> None:
        pass


class GalleryReferee(ms.Referee):
    checks = {"polite": "nobody speaks out of turn"}

    def note_spoke(self, agent):
        if self.step == self.protocol.settings.fail_at:
            self.fail("polite", f"{agent} spoke out of turn")

    def value(self):
        return self.step

    def scene(self):
        ids = self.protocol.network.ids
        glyphs = {node: ms.Glyph(node, 0.5, ring=0.4, label=node) for node in ids}
        return ms.Scene(
            {**glyphs, "guest": ms.Glyph("guests", at=ids[0])},
            [ms.Line(ids[0], node, node, 0.3, arrow=True, label=node) for node in ids[1:]],
            f"Drawn for {ids[0]}",
            [ms.Bar(node, place, 1 + self.step, node) for place, node in enumerate(ids)],
        )


class Gallery(ms.Protocol[Settings]):
    name = "gallery"
    agents = (Greeter,)
    objective, unit = "rounds spoken", "rounds"

    def members(self):
        first, *others = self.network.ids
        listeners = [ms.Member(name, Greeter, Brief([], 0)) for name in (*others, "guest", "outsider")]
        return [ms.Member(first, Greeter, Brief(others, self.settings.rounds)), *listeners]

    def referee(self):
        return GalleryReferee(self)
