"""Requests and answers between agents: repeats, time-outs, and each message handled at most once."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Coroutine, Sequence
from types import CoroutineType
from typing import Any

from meshswarm.broker.envelope import LIFE, UNREADABLE, Envelope, Mark, pack, unpack
from meshswarm.core.messages import (
    Busy,
    Goodbye,
    Message,
    Request,
    Untyped,
    decoder_of,
    handlers_of,
    kind_of,
    type_argument,
)
from meshswarm.core.runtime.pacing import Pacing
from meshswarm.core.runtime.port import Port
from meshswarm.core.runtime.scheduler import Timer, Wait

_WINDOW = 2048
_WINDOW_MASK = (1 << _WINDOW) - 1
_KEPT_ANSWERS = 1024
_Answer = tuple[str, bytes]
_BUSY: _Answer = (kind_of(Busy), pack(Busy()))
_GOODBYE = kind_of(Goodbye)
_ANY_BODY = decoder_of(dict[Any, Any])
_Handler = tuple[Any, Callable[[str, Any], Any]]


def _encoded(message: Message) -> tuple[str, bytes]:
    if isinstance(message, Untyped):
        return message.kind, pack(message.body)
    return kind_of(type(message)), pack(message)


class _Peer:
    """Which of one sender's recent messages were seen, and the answers it may still ask for again."""

    __slots__ = ("answers", "floor", "newest", "seen")

    def __init__(self) -> None:
        self.newest = self.seen = self.floor = 0
        self.answers: dict[int, _Answer] = {}

    def first_sight(self, seq: int) -> bool:
        ahead = seq - self.newest
        if ahead > 0:
            self.seen = (self.seen << ahead & _WINDOW_MASK | 1) if ahead < _WINDOW else 1
            self.newest = seq
            return True
        if -ahead >= _WINDOW or self.seen >> -ahead & 1:
            return False
        self.seen |= 1 << -ahead
        return True

    def forget_below(self, floor: int) -> None:
        """The sender has closed all its requests below `floor`."""
        if floor > self.floor:
            self.floor = floor
            for ask in list(self.answers):
                if ask < floor:
                    del self.answers[ask]
        if len(self.answers) >= _KEPT_ANSWERS:
            self.forget_below(min(self.answers) + 1)


class _Ask:
    """An open request. `silent` holds, for each peer not yet heard, the ticks since its last sign of life."""

    __slots__ = ("answers", "decoder", "done", "enough", "kind", "pacing", "silent", "timer")
    pacing: Pacing

    def __init__(self, peers: Sequence[str], answer: Any, enough: int, done: "asyncio.Future[None]") -> None:
        self.silent = dict.fromkeys(peers, 0)
        self.answers: dict[str, Any] = {}
        self.kind = None if answer is Untyped else kind_of(answer)
        self.decoder = _ANY_BODY if answer is Untyped else decoder_of(answer)
        self.enough = enough
        self.done = done
        self.timer: Timer | None = None

    def review(self) -> None:
        if (not self.silent or len(self.answers) >= self.enough) and not self.done.done():
            self.done.set_result(None)


class Exchange:
    def __init__(self, port: Port) -> None:
        self._goodbyes: dict[str, tuple[int, float]] = {}
        self._port = port
        self._tally = port.services.recorder.tally
        self._recovery = port.services.setup.recovery
        self._timing = port.services.setup.timing
        self._handlers: dict[str, _Handler] = {}
        self._hear_all: Callable[[str, Untyped, bool], Any] | None = None
        self._peers: dict[str, _Peer] = defaultdict(_Peer)
        self._asks: dict[int, _Ask] = {}
        self._last_ask = port.assignment.incarnation * LIFE
        self._handlers[_GOODBYE] = (decoder_of(Goodbye), self._on_goodbye)
        port.on_envelope = self._receive

    def listen(self, owner: object) -> None:
        for name, message_type in handlers_of(type(owner)).items():
            if (kind := kind_of(message_type)) in self._handlers:
                raise TypeError(f"{type(owner).__name__}.{name} is a second handler of {kind!r}")
            self._handlers[kind] = (decoder_of(message_type), getattr(owner, name))

    def listen_to_all(self, hear: Callable[[str, Untyped, bool], Any]) -> None:
        """One handler for every kind. It is also told whether the message is a request."""
        self._hear_all = hear
        self._handlers.clear()

    def send(
        self, to: Sequence[str] | None, message: Message, after: tuple[Mark, ...] = (), nearby: bool = False
    ) -> None:
        kind, body = _encoded(message)
        self._port.send(to, kind, body, after=after, nearby=nearby)

    def say_goodbye(self) -> None:
        self.send(list(self._peers), Goodbye())

    def has_left(self, peer: str) -> bool:
        """A goodbye holds for one time-out, or until a sign of a later life: the peer may return unannounced."""
        if peer not in self._goodbyes:
            return False
        life, said_at = self._goodbyes[peer]
        newest = max(self._peers[peer].newest, self._port.air.versions.get(peer, 0))
        return newest // LIFE == life and self._port.scheduler.now() < said_at + self._timing.timeout

    def departed(self) -> list[str]:
        return list(filter(self.has_left, self._goodbyes))

    async def ask(
        self,
        peers: Sequence[str],
        request: Request[Any],
        *,
        broadcast: bool,
        nearby: bool,
        enough: int | None,
        timeout: float | None,
        after: tuple[Mark, ...],
    ) -> dict[str, Any]:
        port, retry = self._port, self._timing.retry
        present = [peer for peer in peers if not self.has_left(peer)] if self._goodbyes else peers
        if not present or enough == 0:
            return {}
        self._last_ask = number = self._last_ask + 1
        answer_type = Untyped if self._hear_all else type_argument(type(request), Request)
        ask = _Ask(present, answer_type, enough or len(present), port.scheduler.loop.create_future())
        self._asks[number] = ask
        kind, body = _encoded(request)
        # Counting ticks, not seconds, keeps a pause of this agent from looking like its peers' silence.
        ticks = (self._timing.timeout if timeout is None else timeout) / retry
        pacing = ask.pacing = Pacing(port.services, ticks)

        def tick() -> None:
            if not pacing.holds(ask.silent):
                ask.silent = {peer: count + 1 for peer, count in ask.silent.items() if count + 1 < ticks}
                wait.whom = ask.silent
                ask.review()
                if ask.done.done():
                    return
                for receivers in pacing.copies(ask.silent):
                    port.send(receivers, kind, body, number, next(iter(self._asks)), after, repeat=True)
            ask.timer = port.scheduler.call_later(retry, tick)

        wait = Wait(ask.done, f"an answer to its {kind}", ask.silent)
        try:
            port.send(
                None if broadcast else present,
                kind,
                body,
                number,
                next(iter(self._asks)),
                after,
                nearby=nearby,
            )
            if self._recovery:
                ask.timer = port.scheduler.call_later(retry, tick)
            await port.scheduler.wait(wait)
        finally:
            del self._asks[number]
            if ask.timer:
                ask.timer.cancel()
        return {peer: ask.answers[peer] for peer in present if peer in ask.answers}

    def _receive(self, envelope: Envelope) -> None:
        peer, ask = self._peers[envelope.sender], envelope.ask
        self._tally.delivered += 1
        if self._recovery and not peer.first_sight(envelope.seq):
            self._tally.ignored += 1
        elif ask < 0:
            self._take_answer(envelope)
        elif (entry := self._handlers.get(envelope.kind) or self._handler_of_all(envelope)) is None:
            self._tally.ignored += 1
        elif not (ask and self._recovery and self._answered_before(peer, envelope)):
            decoder, handle = entry
            try:
                message = decoder.decode(envelope.body)
            except UNREADABLE:
                self._tally.rejected += 1
                return
            if type(answer := handle(envelope.sender, message)) is CoroutineType:
                self._work_on(peer, envelope, answer)
            elif ask:
                self._answer(peer, envelope, answer)

    def _handler_of_all(self, envelope: Envelope) -> _Handler | None:
        if (hear := self._hear_all) is None:
            return None

        def handle(sender: str, body: dict[Any, Any]) -> Any:
            if envelope.kind == _GOODBYE and not body:
                self._on_goodbye(sender, Goodbye())
            return hear(sender, Untyped(envelope.kind, body), envelope.ask > 0)

        return _ANY_BODY, handle

    def _answered_before(self, peer: _Peer, envelope: Envelope) -> bool:
        peer.forget_below(envelope.floor)
        if answer := peer.answers.get(envelope.ask):
            self._port.send((envelope.sender,), *answer, -envelope.ask, repeat=True)
        return answer is not None or envelope.ask < peer.floor

    def _work_on(self, peer: _Peer, envelope: Envelope, work: Coroutine[Any, Any, Any]) -> None:
        async def answer_later() -> None:
            answer = await work
            if envelope.ask:
                self._answer(peer, envelope, answer)

        if envelope.ask and self._recovery:
            peer.answers[envelope.ask] = _BUSY
        task = self._port.scheduler.spawn(answer_later())
        task.add_done_callback(lambda _: work.close())  # it may be cancelled before it starts

    def _answer(self, peer: _Peer, envelope: Envelope, answer: Message | None) -> None:
        if answer is None:
            peer.answers.pop(envelope.ask, None)
            return
        port = self._port
        if port.scheduler.conditions:
            port.scheduler.review()  # if the request woke this agent, the journal must say so before the asker rests
        kind, body = encoded = _encoded(answer)
        if self._recovery:
            peer.answers[envelope.ask] = encoded
        port.send((envelope.sender,), kind, body, -envelope.ask)

    def _take_answer(self, envelope: Envelope) -> None:
        ask, sender, kind = self._asks.get(-envelope.ask), envelope.sender, envelope.kind
        if ask is None or sender not in ask.silent:
            self._tally.ignored += 1
        elif kind == _BUSY[0]:
            ask.silent[sender] = -1
            ask.pacing.busy += (sender,)
        elif ask.kind not in (kind, None) or (answer := unpack(envelope.body, ask.decoder)) is None:
            self._tally.rejected += 1
        else:
            del ask.silent[sender]
            ask.answers[sender] = answer if ask.kind else Untyped(kind, answer)
            if not ask.silent or len(ask.answers) >= ask.enough:
                ask.review()

    def _on_goodbye(self, sender: str, _: Goodbye) -> None:
        if self._recovery:
            self._goodbyes[sender] = (self._peers[sender].newest // LIFE, self._port.scheduler.now())
        if self.has_left(sender):
            for ask in self._asks.values():
                ask.silent.pop(sender, None)
                ask.review()
