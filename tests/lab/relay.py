"""Copies frames between two interfaces with delay, loss and a rate limit, where netem is missing.

    relay.py INTERFACE INTERFACE ONE_WAY_SECONDS LOSS BYTES_PER_SECOND SEED
"""

import random
import select
import socket
import sys
import time
from collections import deque

ETH_P_ALL = 3
SOL_PACKET = 263
PACKET_VNET_HDR = 15  # Carries "checksum still to be filled in" along with each frame.
PACKET_IGNORE_OUTGOING = 23
SO_RCVBUFFORCE = 33
VNET_HEADER = 10
IPV4 = b"\x08\x00"
QUEUE_SECONDS = 2  # What a rate-limited link buffers before it drops.


def attach(interface: str) -> socket.socket:
    end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    end.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
    end.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
    end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
    end.bind((interface, ETH_P_ALL))
    end.setblocking(False)
    return end


class Direction:
    def __init__(self, source: socket.socket, sink: socket.socket, delay: float, loss: float,
                 rate: float) -> None:
        self.source, self.sink = source, sink
        self.delay, self.loss, self.rate = delay, loss, rate
        self.queue: deque[tuple[float, bytes]] = deque()
        self.free_at = 0.0

    def accept(self) -> None:
        while True:
            try:
                frame = self.source.recv(1 << 17)
            except OSError:  # Drained, or the cable is out.
                return
            now = time.monotonic()
            is_ip = frame[VNET_HEADER + 12:VNET_HEADER + 14] == IPV4
            if is_ip and (random.random() < self.loss or self.free_at > now + QUEUE_SECONDS):
                continue
            on_wire = (len(frame) - VNET_HEADER) / self.rate if self.rate else 0
            self.free_at = max(self.free_at, now) + on_wire
            self.queue.append((self.free_at + self.delay, frame))

    def deliver(self) -> None:
        now = time.monotonic()
        while self.queue and self.queue[0][0] <= now:
            try:
                self.sink.send(self.queue.popleft()[1])
            except OSError:  # The cable is out.
                pass


def main() -> None:
    one, other = attach(sys.argv[1]), attach(sys.argv[2])
    delay, loss, rate = map(float, sys.argv[3:6])
    random.seed(int(sys.argv[6]))
    directions = [Direction(*ends, delay, loss, rate) for ends in ((one, other), (other, one))]
    print("ready", flush=True)
    while True:
        due = [direction.queue[0][0] for direction in directions if direction.queue]
        pause = max(0, min(due) - time.monotonic()) if due else None
        readable = select.select([one, other], [], [], pause)[0]
        for direction in directions:
            if direction.source in readable:
                direction.accept()
            direction.deliver()


if __name__ == "__main__":
    main()
