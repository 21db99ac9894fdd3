"""The pieces of the multilead test against their plain twins."""

import numpy as np
import pytest
from scipy import linalg, ndimage

from dsp.beat import BEAT_SAMPLES
from dsp.decision import difference, features, noise, spans
from dsp.decision.lead_groups import new_groups
from dsp.decision.swings import STRIDE
from tests.dsp import naive_beats
from tests.support.signals import alternating

ST_T = (80, 150)
DIMS = features.N_T


@pytest.fixture
def group():
    """One lead alone."""
    return new_groups(1)[0]


def reduced(three_beats_uv, typical_uv):
    old_uv, middle_uv, new_uv = three_beats_uv[:, ::STRIDE]
    out_uv, weights = np.empty(features.N_FEATURES), features.feature_weights(14, *ST_T, 182)
    features.reduce_lead((new_uv - 2 * middle_uv + old_uv) / 2, np.tile(typical_uv, (2, 1)), weights, out_uv)
    return out_uv


def taught(group, beats):
    return [noise.learn(group, (-1.0) ** slot * x) for slot, x in enumerate(beats)]


def smooth_noise(size_uv, *shape):
    """As the measuring filter leaves it."""
    white_uv = np.random.default_rng(0).normal(0, size_uv, (*shape, BEAT_SAMPLES))
    return ndimage.gaussian_filter1d(white_uv, 2)


def correlated(n_beats):
    """Bounded, so that no beat is an outlier."""
    rng = np.random.default_rng(0)
    return rng.choice([-1.0, 1.0], (n_beats, DIMS)) @ (10 * np.eye(DIMS) + rng.normal(0, 3, (DIMS, DIMS)))


def test_the_t_features_equal_their_twin():
    beats_uv = smooth_noise(100, 3)
    expected_uv = naive_beats.t_features(beats_uv, *ST_T)
    assert reduced(beats_uv, beats_uv[0])[features.N_WITNESSES :] == pytest.approx(expected_uv, rel=0.03)


def test_alternans_in_the_st_t_leaves_the_witnesses_alone_and_drift_cancels():
    mean_uv, hann = np.random.default_rng(0).normal(0, 300, BEAT_SAMPLES), np.zeros(BEAT_SAMPLES)
    hann[slice(*ST_T)] = np.sin(np.pi * (np.arange(70) + 0.5) / 70) ** 2
    beats_uv = np.outer([1, 1.1, 1.2], mean_uv) + np.outer(alternating(40, 3), hann)
    expected_uv = [*np.zeros(features.N_WITNESSES), *40 * features.HANN_FEATURES]
    expected_uv[4] = -20 * 8 / (105 * np.pi)  # the first ripple sees a fortieth of it
    assert reduced(beats_uv, mean_uv) == pytest.approx(expected_uv, abs=0.1)


def test_the_witnesses_see_a_change_of_level_and_of_size():
    level_uv = reduced(np.outer(alternating(40, 3), np.ones(BEAT_SAMPLES)), np.zeros(BEAT_SAMPLES))
    assert level_uv[: features.SIZE_WITNESS] == pytest.approx([20] * 4 + [20 * 4 / (5 * np.pi), 0], abs=0.02)
    mean_uv = 500 * (-1.0) ** (np.arange(BEAT_SAMPLES) // STRIDE)
    assert reduced(np.outer(1 + alternating(0.1, 3), mean_uv), mean_uv)[
        features.SIZE_WITNESS
    ] == pytest.approx(25)


def test_the_noise_covariance_equals_its_twin(group):
    beats = correlated(300)
    taught(group, beats)
    expected = naive_beats.noise_covariance(beats)
    np.testing.assert_allclose(
        np.tril(group["covariance"][:DIMS, :DIMS]), np.tril(expected), atol=0.02 * expected.max()
    )


def test_alternans_is_not_learnt_as_noise(group):
    taught(group, correlated(2000) + alternating(200, 2000)[:, None])
    expected = naive_beats.noise_covariance(correlated(2000))
    np.testing.assert_allclose(np.diag(group["covariance"])[:DIMS], np.diag(expected), rtol=0.2)


def test_a_burst_of_noise_counts_little(group):
    beats = correlated(210)
    beats[200:] *= 20
    weights = taught(group, beats)
    assert np.mean(weights[100:200]) > 1 > 20 * max(weights[201:])


def test_whitening_and_its_transpose_equal_triangular_solves(group):
    taught(group, correlated(200))
    covariance = group["covariance"][:DIMS, :DIMS]
    ridge = np.diag(noise.RIDGE_SHARE * np.diag(covariance) + noise.RIDGE_UV2)
    factor = linalg.cholesky(covariance + ridge, lower=True)
    x = np.array([3.0, -1.0, 4.0, 1.5])
    white, weights, columns = x.copy(), x.copy(), np.outer(x, np.arange(noise.COLUMNS))
    group["white"][:DIMS] = columns
    noise.whiten(group, white, 0)
    noise.matched_filter(group, weights)
    noise.whiten_columns(group)
    np.testing.assert_allclose(white, np.linalg.solve(factor, x), rtol=1e-5)
    np.testing.assert_allclose(weights, np.linalg.solve(factor.T, x), rtol=1e-5)
    np.testing.assert_allclose(group["white"][:DIMS], np.linalg.solve(factor, columns), rtol=1e-5)


@pytest.mark.parametrize("dims", [2, 4, 8, 12, 16])
@pytest.mark.parametrize("dof", [18.5, 60.0, 166.4])
def test_the_tail_of_t2_is_that_of_scipys_f(dims, dof):
    for t2 in (0.01, 3.0, 30.0, 300.0, 3000.0):
        expected = naive_beats.log_p_of_t2(t2, dims, dof)
        assert noise.log_p_of_t2(t2, dims, dof) == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(("t2", "dof"), [(0.0, 50.0), (np.nan, 50.0), (1e6, 3.0)])
def test_no_evidence_gives_a_p_of_1(t2, dof):
    assert noise.log_p_of_t2(t2, 4, dof) == 0


def assert_sums(group, terms, weights):
    for n, span in enumerate(spans.SPANS):
        total, weight, count = naive_beats.span_sum(terms, weights, span)
        np.testing.assert_allclose(group["sums"][n, :DIMS], total, atol=1e-6)
        assert (group["total_weights"][n], group["counts"][n]) == (pytest.approx(weight), count)


def test_the_span_sums_equal_plain_sums(group):
    terms, weights = correlated(600), np.random.default_rng(1).choice([0, 0.3, 1.0], 600)
    for slot in range(600):
        spans.slide(group, slot, terms[slot] if weights[slot] else np.full(DIMS, np.nan), weights[slot])
        if slot % 37 == 0:
            assert_sums(group, terms[: slot + 1], weights[: slot + 1])
    spans.reverse_older(group, 599, 10)
    terms[:590] *= -1
    assert_sums(group, terms, weights)
    spans.keep_newest(group, 599, 20)
    assert_sums(group, terms, weights * (np.arange(600) >= 580))


@pytest.mark.parametrize("n_shapes", [2, 4])
def test_the_look_alike_fit_is_weighted_least_squares(n_shapes):
    rng = np.random.default_rng(n_shapes)
    values, shapes = rng.normal(0, 50, BEAT_SAMPLES), rng.normal(0, 1, (n_shapes, BEAT_SAMPLES))
    weights = rng.choice([0, 0.03, 1.0], BEAT_SAMPLES)
    expected = naive_beats.weighted_fit(values, shapes, weights)
    np.testing.assert_allclose(difference._fit(values, shapes, weights), expected, atol=1e-3)
