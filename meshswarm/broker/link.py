"""What the rest of the package knows of a broker."""

from collections.abc import Callable, Sequence
from typing import Protocol

Receiver = Callable[[str, bytes], None]


class Link(Protocol):
    """One client's connection. Delivery is at most once, and nothing is retained."""

    @property
    def connected(self) -> bool: ...

    def publish(self, topic: str, payload: bytes) -> bool:
        """Returns false if the payload was dropped because the outgoing queue is full."""

    async def subscribe(self, topics: Sequence[str]) -> None:
        """Returns once the broker has confirmed. Subscriptions survive a reconnection."""

    def unsubscribe(self, topics: Sequence[str]) -> None: ...

    def close(self) -> None: ...


class Connector(Protocol):
    @property
    def virtual(self) -> bool:
        """Whether time is simulated."""

    async def connect(
        self, client_id: str, receive: Receiver, reconnected: Callable[[], None] | None = None
    ) -> Link: ...
