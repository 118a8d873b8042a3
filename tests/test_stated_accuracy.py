"""A figure says what it covers, and a sentence agrees with the figures beside it."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import few_labels, make_scene, notices
from scipy.stats import binomtest

import itlrr
from itlrr.report import assessment, classification

CUBE, TRUTH = make_scene(noise=100)
LABELS = few_labels(TRUTH, 0.05)


def report_of(folder, labels, **options):
    result = itlrr.classify(CUBE, labels, report=folder / "r.html", overwrite=True, **options)
    page = re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", (folder / "r.html").read_text("utf-8"))
    return result, " ".join(html.unescape(page).split())


def test_a_report_has_one_share_of_unknown_ground_and_says_what_became_of_it(tmp_path):
    labels = LABELS * np.isin(TRUTH, (1, 3))
    result, text = report_of(tmp_path, labels, unknown=True)
    share = round(100 * result.unknown.mean())
    assert 20 < share < 50
    assert f"on the {100 - share}% of the image that is like the labels" in text
    assert f"leaves out {share}% of the pixels" in text
    assert f"Unlike the training pixels {share}%" in text
    assert "Those are left unclassified" in text
    assert "doubtful" not in text.lower()
    assert "mapped as the most similar class" in report_of(tmp_path, labels)[1]
    assert "% of the image" in repr(result)


def test_there_is_no_headline_for_a_small_part_of_the_map(tmp_path, cli):
    result, text = report_of(tmp_path, LABELS * np.isin(TRUTH, (2, 4)), save_model="m.itlrr")
    assert result.validation.tested_share < 50 < result.scores.oa.mean
    assert "Estimated accuracy unknown" in text
    assert f"For a part of the map, the estimate is {result.scores.oa.mean:.1f}%" in text
    assert "accuracy" not in repr(result)
    assert "under half of the image" in cli("info", "m.itlrr")[1]


@pytest.mark.parametrize(
    ("held_out", "said", "unsaid"),
    [
        (20, "under the estimate", "over"),
        (100, "over the estimate", "under"),
        (70, "right", "That"),
    ],
)
def test_the_held_out_figure_is_compared_as_it_is(held_out, said, unsaid):
    result = itlrr.classify(CUBE, LABELS)
    validation = replace(result.validation, held_out_accuracy=held_out)
    scores = replace(result.scores, oa=result.scores.oa._replace(mean=70))
    text = classification.sections(replace(result, validation=validation, scores=scores))[-1].text
    assert (said in text, unsaid in text) == (True, False)
    assert ("do not show that the spectra help" in text) == (result.position.oa.mean >= held_out)


def test_the_weights_are_described_as_they_are():
    result = itlrr.classify(CUBE, LABELS)

    def text(**weights):
        sections = classification.sections(replace(result, weights=weights))
        return next(section.text for section in sections if section.title == "Weights")

    assert "at 0" not in text(spectra=0.5, shape=0.2, multiscale=0.3)
    alone = text(spectra=0.0, shape=0.0, raw=1.0)
    assert alone == "The map rests on the raw features. A view at 0 is not used."


def test_a_map_of_clusters_trains_and_does_not_test(tmp_path):
    noisy = make_scene(noise=900)[0]
    found = itlrr.cluster(noisy, 4, output=tmp_path / "clusters.tif")
    for labels in (found.map, tmp_path / "clusters.tif"):
        with notices() as said:
            result = itlrr.classify(noisy, labels)
            itlrr.assess(result, labels)
        assert (result.scores, result.validation.interval) == (None, None)
        assert sum("nobody has checked them" in note for note in said) == 2


def test_beside_labels_from_clusters_only_the_users_own_are_tested(tmp_path):
    """The clusters agree with themselves, and the user's labels are pure chance."""
    clusters = itlrr.cluster(CUBE, 4).map
    sparse = replace(clusters, data=few_labels(clusters.data, 0.1, seed=1), names={})
    own = few_labels(np.random.default_rng(0).integers(1, 5, TRUTH.shape), 0.03) * (
        sparse.data == 0
    )
    model = itlrr.train(CUBE, [sparse, own], output=tmp_path / "m.itlrr")
    validation = itlrr.load_model(tmp_path / "m.itlrr").validation
    assert validation.from_clusters == np.count_nonzero(sparse.data)
    assert model.scores.confusion.sum() == np.count_nonzero(own)
    assert model.scores.oa.mean < 60


def sampled(mapped, truth, size, rng):
    labels = np.zeros_like(truth)
    for label in np.unique(mapped):
        chosen = rng.choice(np.flatnonzero(mapped == label), size, replace=False)
        labels.flat[chosen] = truth.flat[chosen]
    return itlrr.assess(mapped, labels, stratified=True)


def test_fifteen_right_points_have_the_exact_binomial_interval(rng):
    result = sampled(TRUTH, TRUTH, 15, rng)
    exact = 100 * np.array(binomtest(15, 15).proportion_ci())
    assert np.allclose(list(result.intervals["users"].values()), exact)
    assert exact[0] < result.intervals["oa"][0] < 96
    assert max(low for low, _ in result.intervals["producers"].values()) < exact[0]
    cells = assessment.result_tables(result)[assessment.ACCURACIES].rows[0]
    assert cells[1] == "100.0 (78.2 to 100.0)"
    assert "±" not in assessment.headline(result)


@pytest.mark.parametrize("wrong", [0.02, 0.1, 0.4])
def test_the_intervals_of_the_accuracies_hold_for_small_counts(rng, wrong):
    mapped = np.repeat([1, 2, 3], [200, 800, 3000]).reshape(50, 80)
    truth = np.where(rng.random(mapped.shape) < wrong, rng.integers(1, 4, mapped.shape), mapped)
    right = mapped == truth
    true = [right.mean(), *(right[of == k].mean() for of in (mapped, truth) for k in (1, 2, 3))]
    held = []
    for _ in range(150):
        ends = sampled(mapped, truth, 15, rng).intervals
        low, high = np.transpose([ends["oa"], *ends["users"].values(), *ends["producers"].values()])
        held.append((low <= 100 * np.array(true)) & (100 * np.array(true) <= high))
    assert np.mean(held, axis=0).min() > 0.92
