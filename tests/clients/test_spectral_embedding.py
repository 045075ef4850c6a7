"""scikit-learn's spectral methods give the same results with `randgs.eigsh` patched in."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_blobs, make_swiss_roll
from sklearn.manifold import SpectralEmbedding, _spectral_embedding
from sklearn.metrics import adjusted_rand_score

import randgs


@pytest.fixture
def both_ways(monkeypatch):
    """A call's result with ours patched in, and with SciPy's."""

    def run(call):
        expected, answers = call(), []

        def recorded(*arguments, **options):
            answers.append(randgs.eigsh(*arguments, **options))
            return answers[-1]

        monkeypatch.setattr(_spectral_embedding, "eigsh", recorded)
        found = call()
        assert answers  # after an error, scikit-learn would go on with lobpcg
        return found, expected

    return run


@pytest.mark.parametrize(
    ("affinity", "points", "dtype", "error"),
    [
        ("nearest_neighbors", 3000, np.float64, 1e-9),
        ("rbf", 500, np.float64, 1e-9),
        ("rbf", 500, np.float32, 1e-3),
    ],
)
def test_embedding(affinity, points, dtype, error, both_ways):
    X = make_swiss_roll(points, random_state=0)[0].astype(dtype)
    model = SpectralEmbedding(3, affinity=affinity, gamma=0.05, n_neighbors=10, random_state=0)
    found, expected = both_ways(lambda: model.fit_transform(X))
    assert found.dtype == expected.dtype
    assert_allclose(found, expected, rtol=0, atol=error * abs(expected).max())


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
def test_clusters_that_do_not_touch(both_ways):
    """Zero is a fivefold eigenvalue, so only the span of its vectors is defined."""
    X, truth = make_blobs(2000, centers=30 * np.eye(5), random_state=0)
    model = SpectralClustering(5, affinity="nearest_neighbors", random_state=0)

    def labels_and_vectors():
        labels, graph = model.fit_predict(X), model.affinity_matrix_
        options = {"n_components": 5, "drop_first": False, "random_state": 0}
        return labels, _spectral_embedding.spectral_embedding(graph, **options)

    found, expected = both_ways(labels_and_vectors)
    assert adjusted_rand_score(found[0], truth) == adjusted_rand_score(expected[0], truth) == 1
    assert scipy.linalg.subspace_angles(found[1], expected[1]).max() < 1e-9
