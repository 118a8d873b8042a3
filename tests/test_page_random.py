"""Random edits, undos, reloads and kills, with no waiting, against a plain model of the file."""

from contextlib import ExitStack

import numpy as np
import pytest
from helpers import make_scene, read_layer
from labelling import Server

import itlrr
from itlrr.io.labels.painted_record import read_record

pytestmark = pytest.mark.slow

TRUTH = make_scene()[1]
SLOW_NETWORK = """
let state = %d;
const pause = () => new Promise((done) => {
  state = (state * 48271) %% 2147483647;
  setTimeout(done, state %% 4 ? state %% 40 : state %% 400);
});
const plainFetch = fetch;
window.outlinesAwaited = 0;
window.fetch = async (address, options) => {
  const isOutline = address.endsWith("superpixels");
  window.outlinesAwaited += isOutline;
  try {
    await pause();
    const response = await plainFetch(address, options);
    const body = await response.arrayBuffer();
    await pause();
    return { ok: response.ok, status: response.status, arrayBuffer: async () => body,
             text: async () => new TextDecoder().decode(body) };
  } finally {
    setTimeout(() => { window.outlinesAwaited -= isOutline; });
  }
};
"""
"""It delays each request and each answer, so that they overtake one another."""


class Plain:
    """A list of states, each the names of the classes and a stack of images of names."""

    def __init__(self, count):
        self.states, self.now = [((), np.full((count, *TRUTH.shape), "", object))], 0

    @property
    def names(self):
        return self.states[self.now][0]

    @property
    def image(self):
        return self.states[self.now][1]

    def edit(self, where=False, name="", names=None):
        image, names = np.where(where, name, self.image), self.names if names is None else names
        if names != self.names or not np.array_equal(image, self.image):
            self.now += 1
            self.states[self.now :] = [(names, image)]

    def step(self, offset):
        self.now = int(np.clip(self.now + offset, 0, len(self.states) - 1))


def act(tab, plain, rng, kind, new_name, regions):
    row, column = rng.integers(8, 20, 2).tolist()
    name, other = rng.permutation(plain.names).tolist()[:2] if len(plain.names) > 1 else ("", "")
    shown = int(tab.shown_image()[1])
    if kind in ("j", "k", "d"):
        tab.press(*[kind] * int(rng.integers(1, 3)))
    elif kind in ("undo", "redo"):
        for _ in range(rng.integers(1, 4)):
            tab.press("Control+z" if kind == "undo" else "Control+y")
            plain.step(-1 if kind == "undo" else 1)
    elif kind == "add" or not name:
        tab.add_class(new_name)
        plain.edit(names=(*plain.names, new_name))
    elif kind in ("rename", "merge", "delete"):
        becomes = {"rename": new_name, "merge": other, "delete": ""}[kind]
        tab.change_class(name, new_name * (kind == "rename"), other * (kind == "merge"))
        names = tuple(new_name if one == name else one for one in plain.names)
        names = names if kind == "rename" else tuple(one for one in plain.names if one != name)
        plain.edit(plain.image == name, becomes, names)
    else:
        tab.page.locator("#classes .choose").get_by_text(name, exact=True).click()
        where = np.zeros(plain.image.shape, bool)
        if kind == "superpixel":
            where[shown] = regions[shown] == regions[shown][row, column]
            if (plain.image[where] == name).all():
                return
            tab.press("s")
            tab.click(row, column)
        else:
            tab.press(kind[0], *"[[[")
            tab.stroke((row, column), (row, column + 6))
            where[shown, row, column : column + 7] = True
        plain.edit(where, name * (kind != "erase"))


def in_file(file, cube):
    """The names of its classes, and an image of names."""
    if not file.exists():
        return set(), np.full(TRUTH.shape, "", object)
    names = {label.id: label.name for label in read_record(file).classes}
    ids = itlrr.read_labels(file, cube).data if len(read_layer(file)[0]) else 0 * TRUTH
    return set(names.values()), np.vectorize(names.get, [object])(ids, "")


@pytest.mark.parametrize(("seed", "count"), [(1, 1), (2, 3)])
def test_the_files_hold_what_the_plain_model_does(tmp_path, new_tab, seed, count):
    cubes = {f"c{k}.npy": make_scene(seed=k)[0] for k in range(count)}
    for name, cube in cubes.items():
        np.save(tmp_path / name, cube)
    size = round(TRUTH.size / 50)
    regions = [itlrr.superpixels(one, size, method="mnf", components=7) for one in cubes.values()]
    rng, plain = np.random.default_rng(seed), Plain(count)
    kinds = ["brush"] * 4 + ["erase", "undo", "superpixel"] * 2
    kinds += ["redo", "add", "rename", "merge", "delete"] + ["j", "j", "k", "d"] * (count > 1)
    with ExitStack() as stack:
        server = stack.enter_context(Server(tmp_path, *cubes))
        tab, is_dead = new_tab(server.address), False
        tab.page.on("dialog", lambda dialog: dialog.accept())
        tab.page.add_init_script(SLOW_NETWORK % seed)
        tab.open(server.address)
        for turn, event in enumerate(["reload", "kill", "start", "check"] * 2):
            for k in range(rng.integers(6, 14)):
                kind = rng.choice([one for one in kinds if not (is_dead and one == "superpixel")])
                act(tab, plain, rng, kind, f"class {turn}.{k}", regions)
            # A superpixel whose outline never comes is dropped, which the model does not know.
            tab.wait_until("() => window.outlinesAwaited === 0")
            if is_dead := event == "kill":
                server.kill()
            elif event == "check":
                tab.wait_until_saved()
                files = sorted(tmp_path / name.replace(".npy", "-labels.gpkg") for name in cubes)
                names, images = zip(*map(in_file, files, cubes.values()), strict=True)
                assert set().union(*names) == set(plain.names)
                assert np.array_equal(images, plain.image)
                assert tab.counts() == {name: np.sum(plain.image == name) for name in plain.names}
                assert tab.page.locator("#open-offers").is_hidden()
            else:
                if event == "start":
                    server = stack.enter_context(Server(tmp_path, *cubes, port=server.port))
                tab.open(server.address)
