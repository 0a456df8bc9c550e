"""Arguments that many functions share are taken, or refused in words, alike."""

import numpy as np
import pytest

import gibbslab as gl

SQUARE = gl.Box((0, 0), (1, 1))
MODEL = gl.Strauss(beta=150, gamma=0.3, reach=0.05)


@pytest.fixture(scope="module")
def fit():
    return gl.fit(MODEL.simulate(SQUARE, 0), reach=0.05, method="pseudolikelihood")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda fit: fit.interval(0.01, level="95%"), "level must be"),
        (lambda fit: fit.stretches(level=None), "level must be"),
        (lambda fit: fit.stretches(0.9), "between="),
        (lambda fit: gl.check(fit, between=1), "two types"),
        (lambda fit: gl.summary_function(fit.pattern, between=1), "two types"),
        (lambda fit: gl.residuals(fit, bandwidth="auto"), "bandwidth must be"),
        (lambda fit: gl.fit(fit.pattern, trend=np.ones((5, 5))), "trend must be"),
        (lambda fit: gl.fit(fit.pattern, trend=fit.to_frame(), given="positions"), "trend must be"),
        (lambda fit: gl.fit(fit.pattern, saturation=2000), "limits.NEIGHBOURS"),
        (lambda fit: gl.Series(reach=0.05, saturation=2000).fit(fit.pattern), "limits.NEIGHBOURS"),
        (lambda fit: MODEL.replace(saturation=2000), "limits.NEIGHBOURS"),
        (lambda fit: MODEL.simulate(SQUARE, intensity="100"), "intensity must be"),
        (lambda fit: gl.compare([fit.pattern] * 2, [fit.pattern] * 2, gl.Smooth), "estimator="),
        (lambda fit: fit.pattern.pool(["oak", "ash"]), "each new name"),
        (lambda fit: fit.to_frame("near"), "must be numbers"),
        (lambda fit: gl.Anisotropic(base=MODEL).phi("near"), "must be numbers"),
        (lambda fit: gl.Kernel(reach=0.05).fit(fit.pattern).std_error("near"), "must be numbers"),
        (lambda fit: gl.Kernel(reach=0.05).fit(fit.pattern).empty_space("near"), "must be numbers"),
        (lambda fit: gl.close_pairs(fit.pattern, 0.1), "must be numbers"),
        (lambda fit: gl.close_pairs([0.1, 0.2], 0.1), "a row of 1 to 3"),
        (lambda fit: gl.close_pairs([[0.1, 0.2], [np.nan, 0.2]], 0.1), "finite coordinates"),
        (lambda fit: gl.close_pairs(fit.pattern.points, -1), "reach must be"),
        (lambda fit: gl.read_window(SQUARE, pixel_size="1"), "pixel_size= takes"),
        (lambda fit: gl.read_window(SQUARE, pixel_size=()), "pixel_size= takes"),
        (lambda fit: gl.read_window(gl.Box((0, 0, 0), (1, 1, 1)), pixel_size=(1, 2)), "one number or 3"),
        (lambda fit: gl.Samples(None), "dict or a list"),
        (lambda fit: gl.write_csv("phi.csv", fit), "and then a path"),
    ],
)
def test_a_mistake_is_put_in_words(fit, mistake, message):
    with pytest.raises(gl.InputError, match=message):
        mistake(fit)


def test_subjects_may_be_given_under_the_keys_that_groupby_makes():
    samples = {(np.int64(k), np.str_("left")): MODEL.simulate(SQUARE, k) for k in range(4)}
    subjects = dict(zip(samples, "aabb", strict=True))
    fit = gl.fit(samples, subject=subjects, reach=0.05, method="pseudolikelihood")
    assert fit.subject_effects().subject.tolist() == ["a", "b"]


def test_close_pairs_takes_a_plain_list():
    first, second, distance = gl.close_pairs([(0, 0), (3, 4), (9, 9)], 6)
    assert (first.tolist(), second.tolist(), distance.tolist()) == ([0], [1], [5])


def test_a_window_takes_a_pixel_size_for_each_axis_as_points_do():
    assert gl.read_window(SQUARE, pixel_size=(2, 3)) == gl.Box((0, 0), (2, 3))


def test_a_lone_type_is_renamed_without_a_list():
    pattern = gl.Pattern([[0.1, 0.1], [0.5, 0.5]], SQUARE, ["oak", "ash"])
    assert pattern.pool({"tree": "oak"}).type_names == ("ash", "tree")
    assert gl.Samples([pattern]).pool({"tree": "oak"}).type_names == ("ash", "tree")
