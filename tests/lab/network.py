"""One Ethernet segment with no way out, and the faults that a machine's link can have."""

import subprocess
from contextlib import contextmanager
from typing import Callable, Iterator, NamedTuple, Optional, Protocol

from .machine import PATH, Machine
from .process import Process
from .sandbox import Sandbox, Scratch
from .support import wait_until


class Addressed(Protocol):
    address: str


class Traffic(NamedTuple):
    packets: int
    bytes: int


class Network:
    """A bridge on a machine of its own, the hub, which also runs the guests."""

    def __init__(self, scratch: Scratch) -> None:
        self.hub = Machine("hub")
        self.sandbox = Sandbox(self.hub, scratch)
        self.hub.run("ip link add br0 up type bridge mcast_snooping 0")
        self._hosts = 0

    def new_link(self) -> "Link":
        self._hosts = self._hosts % 250 + 1
        return Link(self, self._hosts)


class Link:
    """A machine's cable. Its faults outlast a reboot of the machine."""

    def __init__(self, network: Network, number: int) -> None:
        self.address = f"192.0.2.{number}"
        self.mac = f"02:00:00:00:00:{number:02x}"
        self.port = f"port{number}"
        self.carrier = True
        self.set_carrier: Callable[[bool], None] = self._set_port_state
        self._machine: Optional[Machine] = None
        self._network = network
        self._hub = network.hub
        self._relay: Optional[Process] = None
        self._filtering = False

    def plug(self, machine: Machine, sandbox: Sandbox) -> None:
        """Gives a new sandbox its eth0."""
        subprocess.run(["ip", "link", "add", self.port, "netns", str(self._network.sandbox.pid),
                        "type", "veth", "peer", "eth0", "address", self.mac,
                        "netns", str(sandbox.pid)], check=True, env={"PATH": PATH})
        self._hub.run(f"ip link set {self.port} master br0 {'up' if self.carrier else 'down'}")
        self.configure(machine)

    def unplug(self) -> None:
        self.unshape()
        self._hub.run(["ip", "link", "delete", self.port])

    def configure(self, machine: Machine) -> None:
        self._machine = machine
        machine.run(f"ip address add {self.address}/24 dev eth0; ip link set eth0 up",
                    user="root", cwd="/")

    def cut(self) -> None:
        """Pulls the cable: the machine sees its carrier go."""
        self._change_carrier(False)

    def black_hole(self, peer: Optional[Addressed] = None, *, sent: bool = True,
                   received: bool = True) -> None:
        """Drops IP packets in silence: all, or those of one `peer`, or of one direction."""
        self._filter()
        to_peer, from_peer = ((f"ip daddr {peer.address}", f"ip saddr {peer.address}") if peer
                              else ("ether type ip", "ether type ip"))
        if sent:
            self._nft(f"add rule bridge {self.port} faults ether saddr {self.mac} {to_peer} drop")
        if received:
            self._nft(f"add rule bridge {self.port} faults ether daddr {self.mac} {from_peer} drop")

    def shape(self, *, rtt_ms: float = 0, loss: float = 0, kbit: float = 0, seed: int = 1) -> None:
        """Adds a round-trip time and, each way, a `loss` from 0 to 1 and a rate limit."""
        self.unshape()
        near, far = f"{self.port}a", f"{self.port}b"
        self._hub.run(f"ip link add {near} up type veth peer {far}; "
                      f"ip link set {far} master br0 up")
        self._relay = self._hub.spawn(["python3", "-IBS", "/opt/lab/relay.py", self.port, near,
                                       rtt_ms / 2000, loss, kbit * 125, seed])
        self._relay.wait_for_output("ready")
        self._hub.run(f"ip link set {self.port} nomaster")

    def unshape(self) -> None:
        if self._relay:
            self._relay.kill()
            self._relay = None
            self._hub.run(f"ip link delete {self.port}a; ip link set {self.port} master br0")

    def restore(self) -> None:
        """Ends a cut and every black hole. Shaping stays."""
        if self._filtering:
            self._nft(f"flush chain bridge {self.port} faults")
        if not self.carrier:
            self._change_carrier(True)

    def sent(self) -> Traffic:
        """The IP traffic that the machine has put on the wire, black-holed or not."""
        return self._counter("sent")

    def received(self) -> Traffic:
        return self._counter("received")

    @contextmanager
    def silence(self) -> Iterator[None]:
        """Asserts that the machine sends no IP packet during the block."""
        before = self.sent().packets
        yield
        count = self.sent().packets - before
        assert count == 0, f"{count} packets left {self.address}"

    def _change_carrier(self, up: bool) -> None:
        self.carrier = up
        self.set_carrier(up)
        # The kernel tells its own stack, and listeners, up to a second later.
        wait_until(lambda: not (self._machine and self._machine.on) or up == (
            self._machine.read("/sys/class/net/eth0/operstate", "root") in ("up\n", "unknown\n")),
            f"the carrier of {self.address}")

    def _set_port_state(self, up: bool) -> None:
        self._hub.run(["ip", "link", "set", self.port, "up" if up else "down"], check=up)

    def _nft(self, script: str) -> None:
        self._hub.run(["nft", "-f", "-"], input=script + "\n")

    def _filter(self) -> None:
        """Starts counting and filtering, which most links never need."""
        if self._filtering:
            return
        self._filtering = True
        self._nft(f"""
            table bridge {self.port}
            delete table bridge {self.port}
            table bridge {self.port} {{
                counter sent {{}}
                counter received {{}}
                chain count {{
                    type filter hook prerouting priority -10
                    ether type ip ether saddr {self.mac} counter name sent
                    ether type ip ether daddr {self.mac} counter name received
                }}
                chain faults {{
                    type filter hook prerouting priority 0
                }}
            }}""")

    def _counter(self, name: str) -> Traffic:
        """Counts from the first call, so take differences."""
        self._filter()
        listing = self._hub.run(["nft", "--json", "list", "counter", "bridge", self.port, name])
        counter = listing.json()["nftables"][-1]["counter"]
        return Traffic(counter["packets"], counter["bytes"])
