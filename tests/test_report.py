import numpy as np
import pytest
from helpers import few_labels

import itlrr

pytestmark = pytest.mark.slow

NAME = "<script>document.title='x'</script> $\\frac$ 水"


@pytest.mark.parametrize(
    ("line", "headings"),
    [
        (
            "classify --labels l.tif -o m.tif",
            {"Map", "Accuracy", "Weights", "Confusion matrix", "Class spectra", "Features"},
        ),
        ("assess --labels l.tif", {"Area of each class", "Confusion matrix"}),
        ("evaluate --labels l.tif --method blur", {"Accuracy of each class", "Scene"}),
        ("represent -o f.tif --method itlrr", {"Features", "Convergence"}),
        ("represent -o f.tif --tile 24", {"Features"}),
        ("restore -o c.tif", {"Before and after", "The spectra that changed most"}),
    ],
)
def test_the_page_stands_alone_fits_a_phone_and_keeps_text_as_text(
    browser, cli, scene, tmp_path, line, headings
):
    np.save("<i>cube.npy", np.where(np.eye(36, 44)[:, :, None], np.nan, scene[0]))
    if line.startswith("assess"):
        itlrr.write("<i>cube.npy", itlrr.ClassMap(scene[1], {1: NAME}), overwrite=True)
    itlrr.write("l.tif", itlrr.ClassMap(few_labels(scene[1], 0.1), {1: NAME}))
    assert cli(*line.split(), "<i>cube.npy", "--report", "r.html")[0] == 0
    page, requests = browser.new_page(viewport={"width": 360, "height": 740}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (tmp_path / "r.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert headings <= set(page.locator("h2").all_inner_texts())
    assert page.evaluate(
        "document.images.length && [...document.images].every(i => i.naturalWidth)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("script, h1 i").count() == 0
    assert page.inner_text("pre") == f"itlrr {line} '<i>cube.npy' --report r.html"
    assert (NAME in page.inner_text("body")) == ("--labels" in line)
