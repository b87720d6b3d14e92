"""A subscriber station: it answers the waves that come down the tree, and asks for its own slots."""

from meshswarm.agents.backhaul.agents.node import Node
from meshswarm.agents.backhaul.messages import (
    Alive,
    BandwidthRequest,
    Configuration,
    Demand,
    Grant,
    KeepAlive,
    Poll,
    StationBrief,
    Status,
)
from meshswarm.core.messages import handler

_TIMEOUTS_FOR_A_SURVEY = 3


class SubscriberStation(Node[StationBrief]):
    async def run(self) -> None:
        self.switch_on()
        while True:
            await self.rest(until=lambda: self.waves or self.upset)
            # If no survey comes the station is cut off, and it rests unserved.
            patience = _TIMEOUTS_FOR_A_SURVEY * self.timing.timeout
            await self.until(lambda: not self.upset, timeout=patience, what="a new survey")
            self.upset = False
            await self.until(lambda: not self.waves)

    @handler
    async def on_configuration(self, sender: str, tree: Configuration) -> Status:
        return Status(await self.configure(tree, sender))

    @handler
    async def on_poll(self, sender: str, poll: Poll) -> BandwidthRequest:
        self.begin_period(poll.epoch, poll.period)
        with self.wave():
            below = await self.relay(poll.epoch, poll)
        if below is None:
            return BandwidthRequest(intact=False)
        brief = self.brief
        uplink = self._wanted(brief.uplink, "uplink", poll.period)
        downlink = self._wanted(brief.downlink, "downlink", poll.period)
        relayed = (demand for request in below for demand in request.demands)
        return BandwidthRequest(True, ((brief.number, uplink, downlink), *relayed))

    @handler
    async def on_grant(self, sender: str, grant: Grant) -> Status:
        return Status(await self.adopt(grant))

    @handler
    def on_keep_alive(self, sender: str, probe: KeepAlive) -> Alive:
        return Alive(self.serves(probe.epoch))

    def _wanted(self, demand: Demand, direction: str, period: int) -> int:
        if demand.series:
            return demand.series[min(period, len(demand.series)) - 1]
        return self.random(direction, period).randint(*demand.between)
