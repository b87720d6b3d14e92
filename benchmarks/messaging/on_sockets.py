"""The floor: the workload as ready-made MQTT packets on blocking sockets. Usage: on_sockets.py ROUNDS PORT."""

import json
import socket
import sys
import time

AGENTS = 20
PAYLOAD = bytes(40)


def text(value: str) -> bytes:
    return len(value).to_bytes(2) + value.encode()


def packet(kind: int, body: bytes) -> bytes:
    return bytes([kind, len(body)]) + body


def connect(number: int, port: int) -> socket.socket:
    client = socket.create_connection(("127.0.0.1", port))
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.sendall(packet(0x10, text("MQTT") + b"\x04\x02\x00\x00" + text(f"floor-{number}")))
    client.sendall(packet(0x82, b"\x00\x01" + text("f/al") + b"\x00" + text(f"f/{number:02}") + b"\x00"))
    client.recv(4 + 6, socket.MSG_WAITALL)
    return client


def main(rounds: int, port: int) -> None:
    clients = [connect(number, port) for number in range(AGENTS)]
    call = packet(0x30, text("f/al") + PAYLOAD)
    to = [packet(0x30, text(f"f/{number:02}") + PAYLOAD) for number in range(AGENTS)]
    began = time.perf_counter()
    for number in range(rounds):
        holder, following = number % AGENTS, (number + 1) % AGENTS
        clients[holder].sendall(call)
        for other, client in enumerate(clients):
            if other != holder:
                client.recv(len(call), socket.MSG_WAITALL)
                client.sendall(to[holder])
        clients[holder].recv(AGENTS * len(call), socket.MSG_WAITALL)  # its own call, and the replies
        clients[holder].sendall(to[following])
        clients[following].recv(len(call), socket.MSG_WAITALL)
    print(json.dumps({"running": time.perf_counter() - began}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
