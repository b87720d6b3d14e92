"""The MQTT 3.1.1 link: paho keeps the session, and the event loop owns the socket.

paho's own loop reads a byte at a time, needs a thread, and stops at a few hundred clients because it uses
`select`. Here it gets an in-memory socket, and sees every packet but the messages themselves.
"""

import asyncio
import contextlib
import io
import logging
import ssl
import sys
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, TypeVar, cast

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from meshswarm.broker.address import BrokerAddress
from meshswarm.broker.link import Receiver
from meshswarm.broker.packets import PacketReader, publish_packet
from meshswarm.errors import EnvironmentFailure

_KEEPALIVE = 30
_CONNECT_TIMEOUT = 5.0
_ANSWER_TIMEOUT = 20.0
_MAX_QUEUED_BYTES = 16_000_000
_TOPICS_PER_SUBSCRIPTION = 200

T = TypeVar("T")
log = logging.getLogger(__name__)


class _Session(paho.Client, asyncio.Protocol):
    """One TCP connection. It stands in for its own socket."""

    def __init__(self, client_id: str, address: BrokerAddress, receive: Receiver) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2, client_id, clean_session=True, reconnect_on_failure=False
        )
        self._events = asyncio.get_running_loop()
        self.lost: asyncio.Future[None] = self._events.create_future()
        self.overflowing = False
        self._address = address
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._outgoing: list[bytes] = []
        self._reader = PacketReader(receive, self._read_control)
        self._reading = False
        if address.username is not None:
            self.username_pw_set(address.username, address.password)
        self.on_connect = lambda _client, _data, _flags, reason, _properties: self._answer(0, [reason])
        self.on_subscribe = lambda _client, _data, mid, reasons, _properties: self._answer(mid, reasons)

    async def open(self) -> None:
        address = self._address
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            await self._events.create_connection(
                lambda: self, address.host, address.port, ssl=address.ssl_context
            )
        self.connect(address.host, address.port, _KEEPALIVE)
        await self._answered(0, "the connection", _CONNECT_TIMEOUT)

    async def listen(self, topics: Sequence[str]) -> None:
        for start in range(0, len(topics), _TOPICS_PER_SUBSCRIPTION):
            _, mid = self.subscribe(
                [(topic, 0) for topic in topics[start : start + _TOPICS_PER_SUBSCRIPTION]]
            )
            await self._answered(mid or -1, "a subscription", _ANSWER_TIMEOUT)

    def _answer(self, mid: int, reasons: Any) -> None:
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(reasons)

    async def _answered(self, mid: int, what: str, timeout: float) -> None:
        answer = self._answers[mid] = self._events.create_future()
        await asyncio.wait((answer, self.lost), timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        del self._answers[mid]
        if not answer.done():
            raise ConnectionError("it closed the connection" if self.lost.done() else "it does not answer")
        for reason in answer.result():
            if reason.is_failure:
                raise EnvironmentFailure(
                    f"the broker at {self._address} refused {what}: {str(reason).lower()}. "
                    "Check the user name and password (MESHSWARM_USERNAME, MESHSWARM_PASSWORD)."
                )

    # The event loop's side.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._wire = cast(asyncio.Transport, transport)  # asyncio sets TCP_NODELAY itself
        self._wire.set_write_buffer_limits(_MAX_QUEUED_BYTES)

    def data_received(self, data: bytes) -> None:
        self._reading = True
        try:
            self._reader.feed(data)
        finally:
            self._reading = False
            self._flush()  # the broker can work on the answers while this process reads its next client

    def _read_control(self, packet: bytes) -> None:
        self._incoming = io.BytesIO(packet)
        self.loop_read()

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.lost.done():
            self.lost.set_result(None)

    def pause_writing(self) -> None:
        self.overflowing = True

    def resume_writing(self) -> None:
        self.overflowing = False

    # paho's side.

    def _create_socket(self) -> Any:
        return self

    def setblocking(self, blocking: bool) -> None:
        """Nothing here blocks."""

    def recv(self, size: int) -> bytes:
        if data := self._incoming.read(size):
            return data
        raise BlockingIOError

    def send(self, data: bytes) -> int:
        if not self._outgoing and not self._reading:
            self._events.call_soon(self._flush)
        self._outgoing.append(data)
        return len(data)

    def close(self) -> None:
        if hasattr(self, "_wire") and not self._wire.is_closing():
            self._flush()
            self._wire.close()

    def __del__(self) -> None:
        """paho would close the socket here, after the loop has gone."""

    def _flush(self) -> None:
        if self._outgoing and not self._wire.is_closing():
            self._wire.write(b"".join(self._outgoing))
        self._outgoing.clear()


class MqttLink:
    """Reconnects by itself. What is published while it is down is lost, as on a radio."""

    def __init__(self, address: BrokerAddress, client_id: str, receive: Receiver) -> None:
        self._address = address
        self._client_id = client_id
        self._receive = receive
        self._topics: dict[str, None] = {}
        self._session: _Session | None = None
        self._keeper: asyncio.Task[None] | None = None

    @property
    def connected(self) -> bool:
        return self._session is not None

    async def open(self, reconnected: Callable[[], None] | None) -> None:
        try:
            await self._connect()
        except ssl.SSLCertVerificationError as error:
            raise EnvironmentFailure(
                f"the certificate of the broker at {self._address} is not trusted: {error.verify_message}. "
                "Name its authority's certificate in MESHSWARM_CA_FILE."
            ) from None
        except OSError as error:
            cause = "it refuses the connection" if isinstance(error, ConnectionRefusedError) else str(error)
            mismatch = (
                "does not speak TLS, write mqtt://" if self._address.tls else "expects TLS, write mqtts://"
            )
            hung_up = isinstance(error, ConnectionError | ssl.SSLError) and "refuses" not in cause
            raise BrokerUnreachable(
                f"no MQTT broker at {self._address}: {cause or 'it does not answer'}"
                + (f". If it {mismatch}." if hung_up else "")
            ) from None
        self._keeper = asyncio.create_task(self._keep(reconnected))

    async def _connect(self) -> None:
        session = _Session(self._client_id, self._address, self._receive)
        try:
            await session.open()
            listening: set[str] = set()
            while fresh := [
                topic for topic in self._topics if topic not in listening
            ]:  # more may come meanwhile
                listening.update(fresh)
                await session.listen(fresh)
        except BaseException:
            session.close()
            raise
        self._session = session

    async def _keep(self, reconnected: Callable[[], None] | None) -> None:
        while session := self._session:
            while not (await asyncio.wait([session.lost], timeout=_KEEPALIVE / 4))[0]:
                session.loop_misc()
            log.warning("%s lost the broker", self._client_id)
            self._session = None
            wait, refusal = 0.05, ""
            while self._session is None:
                await asyncio.sleep(wait)
                wait = min(2 * wait, 0.5)
                try:
                    with contextlib.suppress(OSError):
                        await self._connect()
                except EnvironmentFailure as error:
                    if refusal != (refusal := str(error)):
                        log.warning("%s", refusal)
            if reconnected:
                reconnected()

    def publish(self, topic: str, payload: bytes) -> bool:
        if session := self._session:
            if session.overflowing:
                return False
            session.send(publish_packet(topic, payload))
        return True

    async def subscribe(self, topics: Sequence[str]) -> None:
        fresh = [topic for topic in topics if topic not in self._topics]
        self._topics.update(dict.fromkeys(fresh))
        if session := self._session:
            try:
                await session.listen(fresh)
            except ConnectionError:
                session.close()  # the next session subscribes to everything

    def unsubscribe(self, topics: Sequence[str]) -> None:
        for topic in topics:
            self._topics.pop(topic, None)
        if topics and (session := self._session):
            session.unsubscribe(list(topics))

    def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
        if session := self._session:
            self._session = None
            session.disconnect()
            session.close()


class BrokerUnreachable(EnvironmentFailure):
    """Nothing answers. Unlike a refusal, this may pass."""


class MqttConnector:
    virtual = False

    def __init__(self, address: BrokerAddress) -> None:
        self.address = address

    async def connect(
        self, client_id: str, receive: Receiver, reconnected: Callable[[], None] | None = None
    ) -> MqttLink:
        link = MqttLink(self.address, client_id, receive)
        await link.open(reconnected)
        return link


def run_on_real_time(main: Coroutine[Any, Any, T]) -> T:
    """Run on the fastest event loop at hand, with room for a socket per agent."""
    factory = None
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (65536, 10240):  # macOS refuses the first
            with contextlib.suppress(ValueError, OSError):
                limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, limit), hard))
                break
        with contextlib.suppress(ImportError):
            import uvloop

            factory = uvloop.new_event_loop
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(main)
