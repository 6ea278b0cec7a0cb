import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import (
    AutocovarianceFPCA,
    NaiveForecaster,
    PanelSegmenter,
    SegmentedVARForecaster,
)
from skfts._core.stats.bases import trapezoid_weights
from skfts.datasets import make_large_panel, make_panel
from skfts.metrics import subspace_distance
from skfts.panel import _links
from skfts.panel._grouping import masks_for, ratio_cut
from skfts.panel._moments import block_threshold, link_strengths, w_matrix


def autocovariance(Y, k):
    return np.einsum("tui,tvj->ijuv", Y[: len(Y) - k], Y[k:]) / (len(Y) - k)


def norms(entries):
    return np.linalg.norm(entries, axis=(-2, -1))


@pytest.mark.parametrize("shape", [(12, 5, 4), (60, 2, 3)], ids=["gram", "slices"])
@pytest.mark.parametrize("thresholded", [False, True])
def test_w_and_links_equal_direct_computation(rng, shape, thresholded):
    Y = rng.normal(size=shape)
    S = np.array([autocovariance(Y, k) for k in range(3)])
    limit = np.quantile(norms(S), 0.4) * 1.001 if thresholded else None
    masks = masks_for(Y, 2, limit)
    if thresholded:
        assert (masks == (norms(S) >= limit)).all()
        S[norms(S) < limit] = 0
    assert_allclose(w_matrix(Y, 2, masks), np.einsum("kiluv,kjluv->ij", S, S))
    R = np.linalg.qr(rng.normal(size=(shape[2],) * 2))[0]
    T = norms(np.einsum("ia,kijuv,jb->kabuv", R, S, R)).max(axis=0)
    assert_allclose(link_strengths(Y, R, 2, masks), np.maximum(T, T.T))


def test_block_threshold_beats_a_grid(rng):
    Y = rng.normal(size=(200, 2, 4))
    parts = np.array([autocovariance(block, 0) for block in np.split(Y, 5)])
    rests = (parts.sum(axis=0) - parts) / 4

    def error(limit):
        return np.sum((parts * (norms(parts) >= limit)[..., None, None] - rests) ** 2)

    assert error(block_threshold(Y, 0)) <= min(map(error, np.linspace(0, 2, 200)))


def test_a_group_can_keep_all_its_links():
    strengths = np.array([[0, 5, 4], [5, 0, 3], [4, 3, 0]])
    assert ratio_cut(strengths, 1.0) == 3
    assert ratio_cut(strengths, 0.75) == 4


@pytest.mark.parametrize("scaling", ["norm", "radius"])
def test_later_rounds_keep_true_groups_whole(scaling):
    X, mixing, groups = make_large_panel(
        400, 12, n_series=18, scaling=scaling, return_truth=True, random_state=0
    )
    model = PanelSegmenter("eigen", threshold="cv", n_rounds=5).fit(X)
    assert len(model.groups_) >= 3
    assert all(len(group) % 3 == 0 for group in model.groups_)
    loadings = (model.unmixing_ @ mixing) ** 2
    for group in groups:
        shares = [loadings[np.ix_(found, group)].sum() for found in model.groups_]
        assert max(shares) > 0.7 * sum(shares)


def test_a_threshold_that_cannot_be_validated_is_dropped(rng):
    Y = rng.normal(size=(20, 30, 6))
    plain, validated = (PanelSegmenter("eigen", 3, t).fit(Y) for t in (None, "cv"))
    assert_allclose(validated.unmixing_, plain.unmixing_)
    assert not PanelSegmenter("eigen", 3, 100.0).fit(Y).links_.any()


def test_weak_links_to_one_group_add_up(rng):
    Y = rng.normal(size=(4000, 1, 10))
    Y[1:, :, 1:8] += 0.2 * Y[:-1, :, [0]]
    Y[..., 8] += 0.035 * Y[..., 1:8].sum(axis=-1)
    for other in range(8):
        assert _links.tested_groups(Y[..., [other, 8, 9]], 2)[0].max() < 1
    assert _links.tested_groups(Y, 2)[1].tolist() == [0] * 9 + [1]


def test_k_equals_direct_computation(rng):
    X = rng.normal(size=(40, 6)).cumsum(axis=0)
    root = np.sqrt(trapezoid_weights(np.linspace(0, 1, 6)))
    Z = ((X - X.mean(axis=0)) * root)[..., None]
    K = sum(M @ M.T for M in (autocovariance(Z, k)[0, 0] for k in (1, 2, 3)))
    model = AutocovarianceFPCA(2, 3).fit(X)
    axes = model.components_.data_matrix[..., 0] * root
    assert_allclose(model.eigenvalues_, np.linalg.eigvalsh(K)[::-1])
    assert_allclose(axes @ K, model.eigenvalues_[:2, None] * axes)


@pytest.mark.parametrize(("method", "n"), [("joint", 200), ("eigen", 3000)])
def test_groups_are_recovered(method, n):
    right = 0
    for seed in range(10):
        X, mixing, groups = make_panel(n, 12, return_truth=True, random_state=seed)
        model = PanelSegmenter(method).fit(X)
        found = sorted(model.groups_, key=len)
        if list(map(len, found)) == [1, 2, 3]:
            pairs = zip(groups, found, strict=True)
            right += all(
                subspace_distance(mixing[:, a], model.mixing_[:, b]) < 0.4
                for a, b in pairs
            )
    assert right >= (9 if method == "joint" else 5)


@pytest.mark.parametrize(
    "options", [{}, {"method": "eigen", "threshold": "cv", "n_rounds": 3}]
)
@pytest.mark.parametrize("shape", [(50, 6, 4), (12, 3, 50)])
def test_awkward_panels(rng, options, shape):
    Y = rng.normal(size=shape)
    Y[..., 1], Y[..., 2] = Y[..., 0], 7
    segmenter = PanelSegmenter(**options).fit(Y)
    assert_allclose(segmenter.transform(Y), Y @ segmenter.unmixing_.T, atol=1e-9)
    assert_allclose(segmenter.inverse_transform(segmenter.transform(Y)), Y, atol=1e-8)
    assert sorted(i for group in segmenter.groups_ for i in group) == list(
        range(shape[2])
    )
    forecast = SegmentedVARForecaster(**options).fit(Y).forecast(2)
    assert_allclose(forecast[..., 1], forecast[..., 0], atol=1e-8)
    assert_allclose(forecast[..., 2], 7)


def test_comparisons_and_names():
    Y = make_panel(400, 12, random_state=0).data_matrix
    frame = pd.concat(
        {name: pd.DataFrame(Y[..., i]) for i, name in enumerate("fedcba")}, axis=1
    )
    kinds = ["estimated", "under", "over", "none"]
    fits = [
        SegmentedVARForecaster(segmentation=kind, n_components=15, period=1).fit(
            frame[:300]
        )
        for kind in kinds
    ]
    assert [len(fit.groups_) for fit in fits] == [3, 2, 6, 6]
    scores = [fit.score(frame[300:]) for fit in fits]
    assert (
        scores[0]
        > scores[3]
        > NaiveForecaster("mean").fit(frame[:300]).score(frame[300:])
    )
    assert_allclose(
        fits[3].forecast()["d"],
        SegmentedVARForecaster(n_components=15, period=1).fit(Y[:300, :, 2]).forecast(),
    )
