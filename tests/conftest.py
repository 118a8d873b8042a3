import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import make_scene
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
# No test opens a window, on a desktop either.
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def _no_child_is_left():
    """Fixtures of a wider scope have started their children by now, and end them themselves."""
    before = set(psutil.Process().children())
    yield
    left = []
    for child in psutil.wait_procs(set(psutil.Process().children()) - before, timeout=1)[1]:
        with suppress(psutil.NoSuchProcess):
            # Python keeps one helper of `multiprocessing` for as long as it runs.
            if "resource_tracker" not in (command := " ".join(child.cmdline())):
                left.append(command)
                child.kill()
    assert left == []


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def script(shared):
    """Loads one of the independent scoring scripts, by its name."""

    def load(name):
        spec = importlib.util.spec_from_file_location(name, shared / f"{name}.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load


@pytest.fixture(scope="session")
def scorer(script):
    return script("score")


@pytest.fixture(scope="module")
def browser():
    from labelling import chromium, find_chromium

    if find_chromium() is None:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def new_tab(browser):
    """Opens an address. Tabs of one density share their storage. None may meet a script's error."""
    from labelling import Tab

    contexts, tabs = {}, []

    def open_tab(address, density=1):
        if density not in contexts:
            window = {"width": 1280, "height": 720}
            contexts[density] = browser.new_context(viewport=window, device_scale_factor=density)
        tabs.append(Tab(contexts[density], address))
        return tabs[-1]

    yield open_tab
    for context in contexts.values():
        context.close()
    assert [error for tab in tabs for error in tab.errors] == []


@pytest.fixture
def open_page(cli, new_tab, request):
    """Serves a scene from the scratch folder, with its labels in l.gpkg, and opens a tab on it."""
    from labelling import serving

    import itlrr

    def start(labels=None, density=1, *, scene, name="scene.tif", **options):
        itlrr.write(name, scene)
        served = serving(Path(name).absolute(), labels, output="l.gpkg", **options)
        address = served.__enter__().address
        request.addfinalizer(lambda: served.__exit__(None, None, None))
        return new_tab(address, density)

    return start


@pytest.fixture
def scene():
    """A small cube that cannot be written to, and its true classes."""
    return make_scene()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a scratch folder, and returns its exit status, output and errors."""
    from itlrr.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["itlrr", *map(os.fspath, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        code = end.value.code
        return (1, out, err + code) if isinstance(code, str) else (code, out, err)

    return run
