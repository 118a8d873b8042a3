"""Made-up samples whose spectra follow from their fat and their water."""

import csv

import numpy as np

import itlrr

WAVELENGTHS = np.arange(1000, 1640, 10.0)
FAT_PEAK = 1210


def peak(centre, width):
    return np.exp(-(((WAVELENGTHS - centre) / width) ** 2))


def spectra_of(fat, water, rng, noise=0.001):
    """Reflectance, with scatter that changes each spectrum more than its fat does."""
    fat, water = np.asarray(fat)[..., None], np.asarray(water)[..., None]
    absorbance = 0.3 + 0.006 * fat * peak(FAT_PEAK, 25) + 0.006 * water * peak(1450, 50)
    scatter = rng.normal(1, 0.05, fat.shape)
    return scatter * np.exp(-absorbance) + rng.normal(0, noise, absorbance.shape)


def make_samples(count=60, seed=0, error=0.3):
    """Spectra, and fat and water as a lab measures them, with this error."""
    rng = np.random.default_rng(seed)
    fat, water = rng.uniform(5, 40, count), rng.uniform(30, 70, count)
    measured = np.column_stack([fat, water]) + rng.normal(0, error, (count, 2))
    return spectra_of(fat, water, rng), measured.round(3)


def write_rows(path, rows, separator=",", mark="."):
    def text(cell):
        if not isinstance(cell, float):
            return cell
        return "" if np.isnan(cell) else f"{cell:.7g}".replace(".", mark)

    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows([map(text, row) for row in rows])


def write_spectra(path, spectra, separator=",", mark=".", **columns):
    cells = np.column_stack([*(np.array(one, object) for one in columns.values()), spectra])
    write_rows(path, [[*columns, *WAVELENGTHS.tolist()], *cells.tolist()], separator, mark)


def read_rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def make_scan(fat, water, rng, tray=True):
    """A square slice of some size, on a grey tray or filling the scan."""
    slice_ = spectra_of(np.full((24, 24), fat), np.full((24, 24), water), rng, 0.004)
    data, side = 0.15 + rng.normal(0, 0.004, slice_.shape), rng.integers(8, 17)
    data[4 : 4 + side, 4 : 4 + side] = slice_[4 : 4 + side, 4 : 4 + side]
    return itlrr.Cube((data if tray else slice_).astype(np.float32), WAVELENGTHS)
