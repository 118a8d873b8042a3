"""`classify` with a laboratory's library of minerals."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import notices

import itlrr
from itlrr.core.indices.absorption import continuum_removed

NM = np.arange(1000, 2500, 10.0)
ABSORPTIONS = {
    "Alunite": [1480, 1760, 2170],
    "Calcite": [2000, 2340],
    "Kaolinite": [1400, 2165, 2205],
    "Talc": [1390, 2310, 2390],
}


def dips(centres, width=15):
    return np.exp(-(((NM[:, None] - centres) / width) ** 2)).sum(axis=1)


PURE = np.array([0.8 - 0.3 * dips(centres) for centres in ABSORPTIONS.values()])
LIBRARY = itlrr.SpectralLibrary(PURE, [*ABSORPTIONS], NM)
TRUTH = np.repeat([[0, 0, 0, 1, 2, 3, 4]], 20, axis=0).repeat(5, axis=1)


def rock_face(hole=1900, share=0.3):
    """Dark rock with a deep feature of its own, and minerals in a part of it."""
    rng = np.random.default_rng(0)
    rock = (0.15 + NM / 1e4) * (1 - 0.7 * dips([hole], 40))
    spectra = np.vstack([rock, share * PURE + (1 - share) * rock])[TRUTH]
    spectra = spectra * rng.uniform(0.6, 1.2, (*TRUTH.shape, 1))
    return itlrr.Cube(spectra + rng.normal(0, 0.002, spectra.shape), NM)


@pytest.mark.parametrize("names", [[*ABSORPTIONS], [*"ABCD"]])
def test_minerals_in_rock_are_named_and_bare_rock_is_not(names):
    with notices() as said:
        result = itlrr.classify(rock_face(), replace(LIBRARY, names=names))
    assert np.array_equal(result.map.data, TRUTH)
    assert np.array_equal(result.unknown, TRUTH == 0)
    assert any("match no library entry" in note for note in said)
    assert np.array_equal(itlrr.classify(rock_face(), LIBRARY, tile=16).map.data, TRUTH)


def test_an_image_of_one_mineral_and_one_of_none(rng):
    noise = rng.normal(0, 0.002, (9, 9, 150))
    assert (itlrr.classify(itlrr.Cube(PURE[2] + noise, NM), LIBRARY).map.data == 3).all()
    assert not itlrr.classify(itlrr.Cube(0.3 + noise, NM), LIBRARY).map.data.any()


def test_a_saved_model_learns_each_images_own_rock(cli):
    itlrr.train(rock_face(), LIBRARY, output="m.itlrr")
    itlrr.write("other.tif", rock_face(hole=1400))
    status, _, err = cli("predict", "m.itlrr", "other.tif", "-o", "map.tif", "--report", "r.html")
    assert (status, "Warning" in err) == (0, False)
    assert np.array_equal(itlrr.read_labels("map.tif").data, TRUTH)
    page = Path("r.html").read_text("utf-8")
    assert all(f"{name}: 100 pixels" in page for name in ABSORPTIONS)


def test_other_libraries_and_a_named_classifier_keep_the_blend():
    def method(library, cube=None, **options):
        return itlrr.classify(cube or rock_face(), library, **options).description

    smooth = itlrr.SpectralLibrary([0.2 + NM / 9000, 0.6 - NM / 9000], ["soil", "white roof"], NM)
    broad = itlrr.Cube(rock_face().data[:, :, ::12], NM[::12])
    kept = method(smooth), method(LIBRARY, classifier="blend"), method(LIBRARY, broad)
    assert all("blend" in one for one in kept)


def test_the_samples_of_a_published_library_are_grouped():
    names = [f"s{k}.spc {[*ABSORPTIONS][k % 4]} HS{k}" for k in range(60)]
    library = itlrr.SpectralLibrary(np.tile(PURE, (15, 1)), names, NM)
    assert [*itlrr.classify(rock_face(), library).map.names.values()] == [*ABSORPTIONS]
    assert len(itlrr.classify(rock_face(), library, label_field="name").map.names) == 60


def test_the_continuum_is_the_upper_hull():
    found = continuum_removed(np.array([2.0, 1, 4, 2, 3]), np.array([0.0, 1, 2, 3, 4]))
    assert np.allclose(found, [1, 1 / 3, 1, 2 / 3.5, 1])


@pytest.mark.filterwarnings("ignore")
def test_real_minerals_and_real_land_cover(shared, script):
    judge = script("minerals")
    assert judge.minerals(judge.itlrr).mean() >= 88
    tile, folder = (
        shared / "formats/enmapbox/enmap_potsdam_tile_128_0.tif",
        shared / "samples/libraries",
    )
    for options in ({}, {"label_field": "level_3"}, {"entries": "roof,pavement,soil"}):
        assert "blend" in itlrr.classify(tile, folder / "library_berlin.sli", **options).description
    city = itlrr.classify(tile, folder / "USGS_Mineral_Spectral_Library.sli")
    assert city.unknown.mean() > 0.9


def test_a_few_broad_bands_do_not_name_many_minerals():
    rng, centres = np.random.default_rng(0), np.linspace(500, 2200, 6)
    names = [f"{letter}{letter}{letter}ite" for letter in "abcdefgh"]
    library = itlrr.SpectralLibrary(rng.uniform(0.1, 0.6, (8, 6)), names, centres)
    cube = itlrr.Cube(library.spectra[rng.integers(2, size=(9, 9))], centres)
    with pytest.raises(itlrr.InputError, match="cannot tell 8 minerals apart"):
        itlrr.classify(cube, library)
    for options in ({"entries": names[:3]}, {"classifier": "blend"}):
        assert set(itlrr.classify(cube, library, **options).map.data.flat) == {1, 2}
