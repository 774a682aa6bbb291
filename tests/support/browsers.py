"""Browsers, a static host like GitHub Pages, and a reader of the live book."""

import json
import os
import re
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

PREFIX = "/a%20course/book/"
SECOND_COPY = "/a%20course/spring/"
PHONE = {"width": 390, "height": 800}
# The page's own module, which a reader reaches through its buttons.
PAGE = """(await import(new URL(
  JSON.parse(document.getElementById('nc-chapter').textContent).book + 'page.js', location
))).page"""
# As a drag of the mouse would. Gives the editor's text.
SELECT = """async (box, selection) => {
  const {runtime} = JSON.parse(document.getElementById('nc-chapter').textContent);
  const module = new URL(runtime + 'editor/codemirror-view.js', location);
  const {EditorView} = await import(module);
  const view = EditorView.findFromDOM(box);
  if (selection) view.dispatch({selection});
  return view.state.doc.toString();
}"""

# Playwright's own wait would have the page draw a frame sixty times a second.
IDLE = """async () => {
  for (let left = 30_000; document.querySelector('.nc-running'); left--) {
    if (!left) throw new Error('a cell is still running after ten minutes');
    await new Promise((resume) => setTimeout(resume, 20));
  }
}"""


def chromium(driver):
    """Its headless shell if there is one, which opens a page in half the time."""
    names = [os.environ.get("CHROMIUM", ""), "chromium-headless-shell", "chromium"]
    names += ["google-chrome", "chromium-browser"]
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
        # As a reader has it: Back wakes the page that was left, and does not load it.
        cache = {
            "fission.bfcacheInParent": True,
            "browser.sessionhistory.max_total_viewers": 4,
        }
        options = dict(
            executable_path=path, downloads_path=downloads, firefox_user_prefs=cache
        )
        browser = driver.firefox.launch(channel="moz-firefox", **options)
        browser.downloads = downloads
        return browser


class Handler(SimpleHTTPRequestHandler):
    """It refuses to be asked for anything outside PREFIX, or a second copy."""

    def guess_type(self, path):
        return self.server.types.get(Path(path).suffix) or super().guess_type(path)

    def send_head(self):
        self.path = self.path.replace(SECOND_COPY, PREFIX)
        if not self.path.startswith(PREFIX):
            self.server.strays.append(self.path)
            return self.send_error(404)
        self.path = self.path[len(PREFIX) - 1 :]
        file = Path(self.translate_path(self.path))
        if file.name == "tex-chtml.js" and not self.server.typeset:
            return self.send_error(404)
        self.server.gate.wait(60)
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
        server.typeset = True  # the formulas take most of a page's time
        server.gate = threading.Event()  # while it is clear, nothing is sent
        server.gate.set()
        server.types = {".js": "text/javascript", ".wasm": wasm}  # many hosts lack the last
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


class Reader:
    """One tab. `problems` has its script errors, and its requests to other hosts."""

    def __init__(self, context, host, tab=None):
        self.tab, self.host, self.problems = tab or context.new_page(), host, []
        self.tab.set_default_timeout(300_000)
        self.tab.on("pageerror", lambda error: self.problems.append(str(error)))
        self.tab.on("request", self._asked)

    def _asked(self, request):
        own = self.host.url.removesuffix(PREFIX)
        if request.url.startswith("http") and not request.url.startswith(own + "/"):
            self.problems.append(f"outside request: {request.url}")

    def open(self, number, copy=PREFIX):
        (path,) = self.host.site.glob(f"notebooks/{number}*.html")
        self.tab.goto(f"{self.host.url.replace(PREFIX, copy)}notebooks/{path.name}")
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

    def edit(self, id):
        self.button(id, "Edit").click()
        self.editor(id).wait_for()

    def text(self, id):
        return self.editor(id).evaluate(SELECT, None)

    def type(self, code):
        """Key by key. Each line is typed over the indentation that the editor offers."""
        first, *others = code.split("\n")
        self.tab.keyboard.type(first)
        for line in others:
            self.tab.keyboard.press("Enter")
            self.tab.keyboard.press("Shift+Home")
            self.tab.keyboard.type(line)

    def write(self, id, code):
        self.edit(id)
        self.tab.keyboard.press("ControlOrMeta+a")
        self.type(code)

    def paste(self, id, code):
        self.edit(id)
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
        """Select each copy of `old`, and type `new` over it."""
        self.edit(id)
        text = self.text(id)
        places = [found.start() for found in re.finditer(re.escape(old), text)]
        for at in reversed(places):
            self.editor(id).evaluate(SELECT, {"anchor": at, "head": at + len(old)})
            self.type(new) if new else self.tab.keyboard.press("Backspace")
        assert places and self.text(id) == text.replace(old, new)

    def run(self, id, code=None):
        """Type any `code`, press Run, and return what is shown as the reader's own."""
        if code is not None:
            self.write(id, code)
        self.button(id, "Run").click()
        return self.shown(id)

    def shown(self, id):
        self.tab.evaluate(IDLE)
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


def expect(locator):
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    return expect(locator)
