"""``nclib serve``: the built book over HTTP, which its live cells need."""

import errno
import ipaddress
import socket
import webbrowser
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from ncbook import BuildError


class Handler(SimpleHTTPRequestHandler):
    """Files, and no listings. It keeps no log."""

    # A browser refuses a module of the wrong type, and Windows's registry often has one.
    extensions_map = SimpleHTTPRequestHandler.extensions_map | {
        ".js": "text/javascript",
        ".mjs": "text/javascript",
        ".css": "text/css",
        ".wasm": "application/wasm",
    }

    def list_directory(self, path: Any) -> None:
        self.send_error(HTTPStatus.NOT_FOUND)

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-cache")  # or a rebuilt page could be missed
        super().end_headers()

    def log_message(self, format: str, *arguments: Any) -> None:
        pass


class Server(ThreadingHTTPServer):
    """With room for a class that arrives all at once."""

    request_queue_size = 256

    def __init__(self, folder: Path, host: str, port: int):
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), partial(Handler, directory=str(folder)))

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A reader who leaves in the middle of a download is no error."""


def serve(folder: Path, host: str, port: int, *, browser: bool) -> None:
    """Serve the book in ``folder``, or in its ``html``, until interrupted."""
    site = next((x for x in (folder / "html", folder) if (x / "_static").is_dir()), None)
    if site is None or not (site / "index.html").is_file():
        raise BuildError(f"{folder} holds no built book: run make book, or name its folder")
    try:
        server = Server(site, host, port)
    except (OSError, OverflowError) as error:
        busy = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "the port is in use, so choose another with --port" if busy else error
        raise BuildError(f"cannot listen on {host}, port {port}: {cause}") from None
    with server:
        address = ipaddress.ip_address(server.socket.getsockname()[0])
        local = "localhost" if address.is_unspecified else host
        url = f"http://{f'[{local}]' if ':' in local else local}:{server.server_port}/"
        print(f"The book is at {url} until you press Ctrl-C.", flush=True)
        if not address.is_loopback:
            print(
                "Anyone on the network can read it too, with any solutions in it, at this "
                f"computer's address and port {server.server_port}.",
                flush=True,
            )
        if not (site / "_live").is_dir():
            print("It was built without live cells. Build it again, online.", flush=True)
        if browser:
            webbrowser.open(url)
        try:
            server.serve_forever()
        except KeyboardInterrupt:
            print("Stopped.")
