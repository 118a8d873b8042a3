"""Running `itlrr label`, and using its page as a person would. The benchmark does so too."""

import base64
import http.client
import io
import json
import queue
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

import itlrr

FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
FLAGS += "--disable-component-update --disable-sync"
PATIENCE = 90
"""Seconds. The first run may have to compile."""


def find_chromium():
    paths = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return next(filter(None, paths), None)


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS.split())


class Client:
    """It asks what the page asks."""

    def __init__(self, address):
        self.address, self.port = address, urlsplit(address).port
        self.tab, self.edits = uuid.uuid4().hex, 0

    def request(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            path = path if path.startswith("/") else urlsplit(self.address).path + path
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def ask(self, route, **question):
        """JSON, or JSON and the bytes that follow it."""
        status, body, headers = self.request("POST", f"api/{route}", json.dumps(question))
        assert status == 200, body.decode()
        if headers["content-type"] == "application/json":
            return json.loads(body)
        end = 4 + int.from_bytes(body[:4], "little")
        return json.loads(body[4:end]), body[end:]

    def paint(self, labels, names=None, image=0):
        """From rows x columns of ids."""
        self.edits += 1
        key = self.ask("scene", image=image)["key"]
        names = names or {k: f"kind {k}" for k in np.unique(labels).tolist()}
        paints = [
            {
                "image": key,
                "label": {"key": f"k{k}", "id": k, "name": names[k], "color": f"#0000{k:02x}"},
                "runs": [n for pixel in np.flatnonzero(labels == k).tolist() for n in (pixel, 1)],
            }
            for k in np.unique(labels[labels > 0]).tolist()
        ]
        return self.ask("edit", **self.stamp(), paints=paints)

    def stamp(self):
        """For an edit on the labels as they are now."""
        file, base = self.ask("scene")["identity"], self.ask("status")["revision"]
        return {"file": file, "base": base, "tab": self.tab, "number": self.edits}

    def wait_until_ready(self):
        deadline = time.monotonic() + PATIENCE
        while not self.ask("status")["ready"]:
            assert time.monotonic() < deadline
            time.sleep(0.05)


@contextmanager
def serving(cube, labels=None, **options):
    """The same server on a thread, which starts sooner."""
    started, done = queue.Queue(), threading.Event()

    def on_start(address, _):
        started.put(address)
        done.wait()
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        options |= {"port": 0, "browser": False, "on_start": on_start}
        running = pool.submit(itlrr.label, cube, labels, **options)
        running.add_done_callback(started.put)
        try:
            if not isinstance(address := started.get(timeout=PATIENCE), str):
                running.result()
            yield Client(address)
        finally:
            done.set()
        running.result()


class Server(Client):
    """The real command, in a process of its own."""

    def __init__(self, folder, *arguments, port=0, browser=False, **options):
        command = [sys.executable, "-m", "itlrr", "label", *map(str, arguments), f"--port={port}"]
        self.process = subprocess.Popen(
            command + ["--no-browser"] * (not browser),
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        if not (found := re.search(r"http://\S+", self.process.stdout.readline())):
            self.process.kill()
            raise AssertionError(self.process.communicate()[1])
        super().__init__(found[0])

    def stop(self):
        """As Ctrl-C does. Returns the exit status, the rest of the output, and the errors."""
        self.process.send_signal(signal.SIGTERM)
        out, errors = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, out, errors

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.process.stdout.close()
        self.process.stderr.close()


class Tab:
    """It finds the image on the screen by looking at the canvas, and not by asking the page."""

    def __init__(self, context, address):
        self.page, self.errors = context.new_page(), []
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.open(address)

    def open(self, address):
        self.page.goto(address)
        self.wait_for_image()
        scene = Client(address).ask("scene")
        self.shape = scene["rows"], scene["columns"]
        self.find_image()

    def wait_for_image(self):
        self.page.wait_for_selector("#saved:not(:empty)")
        self.page.wait_for_selector('#image-layer[aria-busy="false"]')
        self.frames()

    def frames(self, count=2):
        for _ in range(count):
            self.page.evaluate("new Promise(requestAnimationFrame)")

    def layer(self, name):
        """Rows x columns x 4 of one canvas."""
        self.frames()
        address = self.page.locator(f"#{name}").evaluate("canvas => canvas.toDataURL()")
        return np.array(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))))

    def find_image(self):
        """All of it must be on the screen. Sets `corner` and `scale`, in the window's pixels."""
        self.box, self.density = (
            self.page.locator("#surface").bounding_box(),
            self.page.evaluate("devicePixelRatio"),
        )
        down, across = np.nonzero(self.layer("image-layer")[:, :, 3])
        self.scale = (np.ptp(across) + 1) / self.shape[1] / self.density
        self.corner = np.array([across.min(), down.min()]) / self.density
        self.corner += self.box["x"], self.box["y"]

    def at(self, row, column):
        """The window's x and y of a pixel's centre."""
        return tuple((self.corner + (np.array([column, row]) + 0.5) * self.scale).tolist())

    def shown(self, name, rows, columns):
        """The colours of a canvas at the centres of some pixels."""
        x, y = (
            (self.corner[k] - self.box[axis] + (np.asarray(along) + 0.5) * self.scale)
            * self.density
            for k, (axis, along) in enumerate(zip("xy", (columns, rows), strict=True))
        )
        return self.layer(name)[y.astype(int), x.astype(int)]

    def zoom(self, row, column, doublings):
        """With the wheel, about a pixel, which then must have stayed where it was."""
        fixed = np.round(self.at(row, column))
        self.page.mouse.move(*fixed)
        for _ in range(abs(doublings)):
            # An emulated dense screen divides the wheel's travel.
            self.page.mouse.wheel(0, -250 * self.density * int(np.sign(doublings)))
            self.wait_until_still()
        self.corner = fixed + (self.corner - fixed) * 2.0**doublings
        self.scale *= 2.0**doublings

    def wait_until_still(self):
        """Longer than any flight of the view."""
        self.page.wait_for_timeout(400)
        self.frames()

    def stroke(self, *pixels, button="left"):
        mouse = self.page.mouse
        mouse.move(*self.at(*pixels[0]))
        mouse.down(button=button)
        for pixel in pixels[1:]:
            mouse.move(*self.at(*pixel), steps=3)
        mouse.up(button=button)

    def click(self, row, column):
        self.page.mouse.click(*self.at(row, column))

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def add_class(self, name):
        self.page.get_by_label("The name of a new class").fill(name)
        self.press("Enter", "Escape")

    def change_class(self, name, new_name=None, into=None):
        """Renames it, merges it, or else deletes it."""
        self.page.get_by_label(f"Change {name}", exact=True).click()
        if new_name:
            self.page.get_by_label("Name", exact=True).fill(new_name)
            self.press("Enter")
        elif into:
            self.page.get_by_label("Merge into").select_option(into)
            self.page.get_by_role("button", name="Merge", exact=True).click()
        else:
            self.page.get_by_role("button", name="Delete").click()

    def counts(self):
        names, counts = (
            self.page.locator(f"#classes .{part}").all_text_contents() for part in ("name", "count")
        )
        return {k: int(count.replace(",", "")) for k, count in zip(names, counts, strict=True)}

    def wait_until_saved(self):
        self.page.locator("#saved").get_by_text("Saved", exact=True).wait_for()

    def hold(self, route):
        """Requests of a route wait until the function that is returned lets them go on."""
        held, pattern = [], f"**/api/{route}"
        self.page.route(pattern, lambda request: held.append(request))

        def release():
            for request in list(held):
                request.continue_()
                held.remove(request)
            self.page.unroute(pattern)

        return release

    def wait_until(self, script):
        """The page's security policy forbids the `wait_for_function` of an old Playwright."""
        deadline = time.monotonic() + PATIENCE
        while not self.page.evaluate(script):
            assert time.monotonic() < deadline, script
            self.frames()

    def shown_image(self):
        """Its name, once no other is on its way."""
        self.frames()
        self.wait_until("""() => {
            const wanted = document.querySelector('#images [aria-current="true"] .name');
            return !wanted || wanted.textContent === document.getElementById("title").textContent;
        }""")
        return self.page.inner_text("#title")

    def show(self, name):
        """By its thumbnail. The whole image must be on the screen then."""
        self.page.locator("#images").get_by_text(name, exact=True).click()
        assert self.shown_image() == name
        self.wait_for_image()

    def strip(self):
        """Once it is up to date: the lines under each thumbnail, by the image's name."""
        self.wait_until_saved()
        self.page.wait_for_timeout(600)
        self.page.wait_for_selector('#images[aria-busy="false"]')
        items = (text.split("\n") for text in self.page.locator("#images li").all_inner_texts())
        return {name: [line for line in lines if line] for name, *lines in items}

    def wait_for_question(self):
        """Until Next takes an answer."""
        self.page.wait_for_selector('#question[aria-busy="false"]')

    def wait_for_map(self):
        self.page.wait_for_selector('#map-layer[aria-busy="false"]', state="attached")

    def export(self, kind, folder):
        with self.page.expect_download() as waiting:
            self.page.locator("#export-dialog").get_by_role("button", name=kind, exact=True).click()
        waiting.value.save_as(path := folder / waiting.value.suggested_filename)
        return path
