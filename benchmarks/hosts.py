"""Two hosts on one machine, for the tests in tests/hosts. It takes Linux, root and iproute2.

Each is a network namespace with its own name and shared memory. They reach each other over TCP, and
nothing else. They share the file system, apart from what `mount` covers.
"""

import os
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .processes import mpirun

NEAR, FAR = "near", "far"  # the launcher and rank 0 are on the first
ADDRESSES = {NEAR: "192.0.2.1", FAR: "192.0.2.2"}  # of a range that is reserved for tests
ENTER = Path(__file__).with_name("enter-host")


@dataclass(frozen=True)
class Hosts:
    """The two hosts. `folder` holds what `enter-host` needs to know of them."""

    folder: Path

    def namespace(self, host: str) -> str:
        """The name of a host's network namespace."""
        return f"{self.folder.name}-{host}"

    def on(self, host: str, command: Sequence[object]) -> list[str]:
        """The command line that runs a command on a host."""
        return ["env", f"TEST_HOSTS={self.folder}", str(ENTER), host, shlex.join(map(str, command))]

    def mpirun(self, near: int, far: int, program: Sequence[object]) -> list[str]:
        """The command line that runs a program with so many ranks on each host."""
        launcher = mpirun(near + far)
        places = f"{NEAR}:{near}" + (f",{FAR}:{far}" if far else "")
        if "openmpi" in launcher[0]:
            options = ["--host", places, "--bind-to", "none", "--mca", "plm_rsh_agent", str(ENTER)]
            options += ["--mca", "pml", "ob1", "--mca", "btl", "tcp,self"]
            options += ["--mca", "mpi_yield_when_idle", "1"]
        else:
            options = ["-hosts", places, "-launcher", "ssh", "-launcher-exec", str(ENTER)]
            options += ["-iface", "eth0", "-genv", "UCX_TLS", "tcp,self"]
        return self.on(NEAR, [*launcher, *options, *program])

    def mount(self, host: str, source: Path, target: Path) -> None:
        """From now on, a host's new processes see the folder `source` in place of `target`."""
        with open(self.folder / f"{host}.mounts", "a") as mounts:
            print(shlex.join(["mount", "--bind", str(source), str(target)]), file=mounts)

    def cut(self) -> None:
        """Take the link down."""
        _ip("-n", self.namespace(FAR), "link", "set", "eth0", "down")

    def processes(self, host: str) -> list[int]:
        """All that run on a host."""
        return [int(word) for word in _ip("netns", "pids", self.namespace(host)).split()]

    def signal(self, host: str, number: int) -> None:
        """Send a signal to all that run on a host."""
        for process in self.processes(host):
            with suppress(ProcessLookupError):
                os.kill(process, number)


@contextmanager
def two_hosts() -> Iterator[Hosts]:
    """Hosts of which nothing is left afterwards."""
    with ExitStack() as stack:
        hosts = Hosts(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tdf-"))))
        names = [f"{address} {host}\n" for host, address in ADDRESSES.items()]
        (hosts.folder / "names").write_text("".join(["127.0.0.1 localhost\n", *names]))
        for host in ADDRESSES:
            (hosts.folder / f"{host}.namespace").write_text(hosts.namespace(host))
            (hosts.folder / f"{host}.mounts").touch()
            _ip("netns", "add", hosts.namespace(host))
            stack.callback(_remove, hosts, host)
        peer = "peer", "eth0", "netns", hosts.namespace(FAR)
        _ip("-n", hosts.namespace(NEAR), "link", "add", "eth0", "type", "veth", *peer)
        for host, address in ADDRESSES.items():
            _ip("-n", hosts.namespace(host), "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                _ip("-n", hosts.namespace(host), "link", "set", device, "up")
        for host in ADDRESSES:  # MPI passes over a device that has not noticed its carrier yet
            while "state DOWN" in _ip("-n", hosts.namespace(host), "link", "show", "eth0"):
                time.sleep(0.05)
        yield hosts


def _remove(hosts: Hosts, host: str) -> None:
    while hosts.processes(host):
        hosts.signal(host, signal.SIGKILL)
    _ip("netns", "delete", hosts.namespace(host))


def _ip(*arguments: str) -> str:
    return subprocess.check_output(["ip", *arguments], text=True)
