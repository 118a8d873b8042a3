"""No option that is given twice silently keeps its last value."""

import json

import numpy as np
import pytest
import typer.main
from helpers import patchwork

from itlrr.cli import app

pytestmark = pytest.mark.slow

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", [name for name, one in COMMANDS.items() if not one.hidden])
def test_every_single_option_refuses_a_second_value(cli, name):
    options = [p for p in COMMANDS[name].params if p.param_type_name == "option"]
    for option in (one for one in options if not (one.multiple or one.is_flag)):
        code, _, err = cli(name, option.opts[-1], "1", f"{option.opts[0]}=2")
        assert (code, f"{option.opts[0]} is given more than once (1, 2)" in err) == (1, True)
    assert options


@pytest.mark.parametrize(
    "flags", ["--rescale --no-rescale", "--option p=1 --option p=0.5", "--p 1 --option p=0.5"]
)
def test_a_method_takes_each_option_once(cli, scene, flags):
    np.save("a.npy", scene[0])
    code, _, err = cli("represent", "a.npy", "-o", "b.npy", "--method", "itlrr", *flags.split())
    assert (code, "Give" in err) == (1, True)


def test_the_same_value_twice_is_no_mistake_and_label_files_are_joined(cli):
    data, truth, labels = patchwork(5)
    top = np.indices(truth.shape)[0] < 24
    for name, values in {
        "a": data,
        "map": truth,
        "up": labels * top,
        "down": labels * ~top,
    }.items():
        np.save(f"{name}.npy", values)
    both = ["--labels", "up.npy", "--labels", "down.npy", "--json", "--json"]
    assert json.loads(cli("assess", "map.npy", *both)[1])["n_test"] == np.count_nonzero(labels)
    out = cli("evaluate", "a.npy", *both, "--train", "50%", *["--repeats", "1"] * 2)[1]
    assert json.loads(out)["n_train"] == np.count_nonzero(labels) // 2
