"""Where the console listens, and the names under which a browser may reach it."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from affine_formation.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:0"
"""Only this computer, on any free port."""

_ADDRESS = re.compile(r"(?P<host>[A-Za-z0-9.-]*):(?P<port>[0-9]{1,5})")
_LAST_PORT, _HTTP_PORT = 65535, 80


@dataclass(frozen=True)
class Listener:
    """A socket that listens, and the `host` that the user gave for it."""

    socket: socket.socket
    host: str

    @property
    def loopback(self) -> bool:
        """Whether only this computer can connect."""
        return ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback

    @property
    def authorities(self) -> list[str]:
        """What a request's `Host` may be. Any other name could be a stranger's that resolves to us."""
        address, port = self.socket.getsockname()
        names = dict.fromkeys([self.host, address, *["localhost"] * self.loopback])
        return [name if port == _HTTP_PORT else f"{name}:{port}" for name in names]

    def link(self, token: str) -> str:
        """The link that opens the console."""
        return f"http://{self.authorities[0]}/?token={token}"


def listen(address: str) -> Listener:
    """Listen at `HOST:PORT`. Without a host that is loopback, and the port 0 is any free one."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"]) > _LAST_PORT:
        raise InputError(
            f"the console's address is {address!r}. It must be HOST:PORT, with a name or an IPv4 address and "
            f"a port up to {_LAST_PORT}, such as 127.0.0.1:8080."
        )
    host = match["host"].lower() or "127.0.0.1"
    try:
        numeric = socket.gethostbyname(host)
        if ipaddress.ip_address(numeric).is_unspecified:
            raise InputError(
                f"the console can start motors, so it will not listen on every network ({host}). Give the "
                "one address under which the browser reaches this computer."
            )
        return Listener(socket.create_server((numeric, int(match["port"]))), host)
    except (OSError, UnicodeError) as error:
        why = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"the console cannot listen at {address}: {why}. Give an address of this computer and a free "
            "port, or the port 0 for any."
        ) from None
