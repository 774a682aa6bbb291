"""Browsers, a static host like GitHub Pages, and a reader of the live book."""

import json
import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

PREFIX = "/a%20course/book/"
PHONE = {"width": 390, "height": 800}
# The page's own module, which a reader reaches through its buttons.
PAGE = """(await import(new URL(
  JSON.parse(document.getElementById('nc-chapter').textContent).book + 'page.js', location
))).page"""


def chromium(driver):
    names = [os.environ.get("CHROMIUM", "chromium"), "google-chrome", "chromium-browser"]
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "install Chromium, or name it in the environment variable CHROMIUM"
    off = ["gpu", "background-networking", "component-update", "quic"]
    return driver.chromium.launch(
        executable_path=path, args=[f"--disable-{x}" for x in off]
    )


def firefox(driver, downloads):
    """None if there is no Firefox."""
    names = [os.environ.get("FIREFOX", "firefox-esr"), "firefox"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path:
        options = dict(executable_path=path, downloads_path=downloads)
        browser = driver.firefox.launch(channel="moz-firefox", **options)
        browser.downloads = downloads
        return browser


class Handler(SimpleHTTPRequestHandler):
    """It refuses to be asked for anything outside PREFIX."""

    def guess_type(self, path):
        special = {".js": "text/javascript", ".wasm": self.server.wasm}
        return special.get(Path(path).suffix) or super().guess_type(path)

    def send_head(self):
        if not self.path.startswith(PREFIX):
            self.server.strays.append(self.path)
            return self.send_error(404)
        self.path = self.path[len(PREFIX) - 1 :]
        file = Path(self.translate_path(self.path))
        if file.name in self.server.faults:
            file = self.server.faults[file.name]
            self.translate_path = lambda path: str(file)
        self.server.sent.append(
            (self.path, file.stat().st_size if file.is_file() else None)
        )
        return super().send_head()

    def end_headers(self):
        self.send_header(
            "Cache-Control", "no-store" if self.server.faults else "max-age=600"
        )
        super().end_headers()

    def log_message(self, *arguments):
        pass


class Host(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, *arguments):
        pass


@contextmanager
def hosted(site, wasm="application/octet-stream"):
    """A server with `url`, the files `sent` with their sizes, and `faults` to put in."""
    with Host(("127.0.0.1", 0), partial(Handler, directory=str(site))) as server:
        server.site, server.url = site, f"http://127.0.0.1:{server.server_port}{PREFIX}"
        server.sent, server.strays, server.faults = [], [], {}
        server.wasm = wasm  # many hosts do not know its type
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


class Reader:
    """One tab. `problems` has its script errors, and its requests to other hosts."""

    def __init__(self, context, host):
        self.tab, self.host, self.problems = context.new_page(), host, []
        self.tab.set_default_timeout(300_000)
        self.tab.on("pageerror", lambda error: self.problems.append(str(error)))
        self.tab.on("request", self._asked)

    def _asked(self, request):
        own = self.host.url.removesuffix(PREFIX)
        if request.url.startswith("http") and not request.url.startswith(own + "/"):
            self.problems.append(f"outside request: {request.url}")

    def open(self, number):
        (path,) = self.host.site.glob(f"notebooks/{number}_*.html")
        self.tab.goto(f"{self.host.url}notebooks/{path.name}")
        self.tab.wait_for_selector("html.nc-live", timeout=60_000)
        self.tab.evaluate("window.MathJax?.startup?.promise")
        self.chapter = json.loads(self.tab.locator("#nc-chapter").text_content())
        self.specs = {cell["id"]: cell for cell in self.chapter["cells"]}
        return self

    def cell(self, id):
        return self.tab.locator(f'[data-cell="{id}"]')

    def button(self, id, name):
        return self.cell(id).get_by_role("button", name=name, exact=True)

    def editor(self, id):
        return self.cell(id).get_by_role("textbox")

    def write(self, id, code):
        self.button(id, "Edit").click()
        self.editor(id).wait_for()
        self.tab.keyboard.press("ControlOrMeta+a")
        self.editor(id).evaluate(
            """(box, code) => {
              const paste = new Event('paste', {bubbles: true, cancelable: true});
              paste.clipboardData = {getData: () => code};
              box.dispatchEvent(paste);
            }""",
            code,
        )

    def change(self, id, old, new):
        assert old in self.specs[id]["source"]
        self.write(id, self.specs[id]["source"].replace(old, new))

    def run(self, id, code=None):
        """Press Run, and return what the cell then shows as the reader's own."""
        if code is not None:
            self.write(id, code)
        self.button(id, "Run").click()
        return self.shown(id)

    def shown(self, id):
        self.tab.wait_for_function("!document.querySelector('.nc-running')")
        return self.cell(id).locator(".nc-output").text_content().removeprefix("Your run")

    def status(self, id):
        return self.cell(id).locator(".nc-status").text_content()

    def download(self, button):
        """The name and the content of the file that a button gives."""
        if folder := getattr(self.tab.context.browser, "downloads", None):
            button.click()  # Firefox saves it without telling Playwright
            for _ in range(600):
                files = list(folder.iterdir())
                if (
                    len(files) == 1
                    and files[0].suffix != ".part"
                    and files[0].stat().st_size
                ):
                    content = files[0].read_bytes()
                    files[0].unlink()
                    return files[0].name, content
                self.tab.wait_for_timeout(100)
        with self.tab.expect_download() as event:
            button.click()
        return event.value.suggested_filename, Path(event.value.path()).read_bytes()
