import numpy as np
import pytest
import scipy.linalg
from library_cases import factorization_error, gaussian, loss_of_orthogonality, synthetic, widened

import randgs
from randgs.factorize.certification import omega, omega_bound


def true_omega(f):
    stretches = scipy.linalg.svdvals(f.sketch @ np.linalg.qr(widened(f.Q))[0]) ** 2
    return abs(stretches - 1).max()


def test_omega_from_factors_is_the_definition():
    f = randgs.gram_schmidt(gaussian((3000, 20), complex))
    theta, exact = (np.linalg.qr(each, mode="r") for each in (f.S, f.Q))
    assert omega(theta, exact) == pytest.approx(true_omega(f))
    assert omega_bound(2 * np.eye(2), np.eye(2), 0.1) == pytest.approx(1.1 * 4 - 1)
    assert omega_bound(np.eye(2) / 2, np.eye(2), 0.1) == pytest.approx(1 - 0.9 / 4)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_default_certificate_is_true_and_tight(dtype):
    f = randgs.gram_schmidt(gaussian((200_000, 12), dtype))
    certificate, cond = randgs.certify(f), np.linalg.cond(widened(f.Q))
    assert certificate.proved
    assert 0.9e-3 < certificate.failure_probability <= 1e-3
    assert true_omega(f) <= certificate.omega_bound <= true_omega(f) + 0.25
    assert cond <= certificate.cond_bound <= 1.15 * cond


def test_certificate_states_its_true_probability():
    f = randgs.gram_schmidt(gaussian((20_000, 5)), sketch_size=1500)
    papers = randgs.certify(f, sketch="rademacher", sketch_size=1500, epsilon=0.05)
    assert papers.failure_probability == pytest.approx(0.81, abs=0.005)
    for options in ({"sketch": "sparse-sign"}, {"sketch_size": 1500, "epsilon": 0.05}):
        unproved = randgs.certify(f, **options)
        assert (unproved.proved, unproved.failure_probability) == (False, 1.0)


def test_the_same_seed_gives_an_independent_witness():
    f = randgs.gram_schmidt(gaussian((9000, 30)), sketch_size=200, rng=7)
    # With Φ = Θ the bound would be ε itself.
    assert randgs.certify(f, sketch_size=200, rng=7).omega_bound > true_omega(f)
    with pytest.raises(ValueError, match="must be independent"):
        randgs.certify(f, sketch=randgs.SRHT(200, 9000, rng=7))


def test_certify_refuses():
    W = gaussian((100, 9))
    with pytest.raises(ValueError, match="randomized method"):
        randgs.certify(randgs.gram_schmidt(W, "mgs"))
    for options, message in [
        ({"epsilon": 1}, "epsilon"),
        ({"sketch_size": 8}, "fewer than"),
        ({"failure_probability": 0}, "failure_probability"),
    ]:
        with pytest.raises(ValueError, match=message):
            randgs.certify(randgs.gram_schmidt(W), **options)


@pytest.mark.thorough
@pytest.mark.parametrize("hostile", [False, True])
def test_adaptive_bound_fails_no_more_often_than_stated(hostile):
    n, m, failures = 40_000, 16, 0
    # Coordinate vectors are an SRHT's worst case, and the first sketch is far too small.
    W = np.asfortranarray(np.eye(n, m) if hostile else gaussian((n, m)))
    for seed in range(200):
        first = randgs.SRHT(m + 2, n, seed) if hostile else "srht"
        f = randgs.gram_schmidt(
            W, sketch=first, sketch_size="adaptive", max_cond=3, failure_probability=0.01, rng=seed
        )
        assert f.certificate.cond_bound <= 3
        assert f.certificate.failure_probability == 0.01
        failures += np.linalg.cond(f.Q.T @ f.Q) ** 0.5 > f.certificate.cond_bound
    assert failures <= 2


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["rgs", "block-rgs"])
@pytest.mark.parametrize("max_cond", [1.3, 3])
def test_adaptive_result_after_enlarging(method, max_cond):
    W, small = synthetic(30_000, 100), randgs.SRHT(110, 30_000)
    f = randgs.gram_schmidt(W, method, small, "adaptive", max_cond=max_cond)
    assert np.linalg.cond(widened(f.Q)) <= f.certificate.cond_bound <= max_cond
    assert true_omega(f) <= f.certificate.omega_bound
    assert factorization_error(W, f.Q, f.R) < 2e-6
    assert loss_of_orthogonality(f.sketch @ f.Q) < 0.1


def test_adaptive_says_when_it_cannot_certify():
    W = gaussian((500, 4), np.float32)
    with pytest.warns(RuntimeWarning, match="could not certify"):
        f = randgs.gram_schmidt(W, sketch_size="adaptive", max_cond=1 + 1e-12)
    assert f.certificate is None
    assert factorization_error(W, f.Q, f.R) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_cond": 1}, "above 1"),
        ({"failure_probability": 2}, "between"),
        ({"method": "cgs"}, "randomized"),
    ],
)
def test_adaptive_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        randgs.gram_schmidt(np.eye(4), sketch_size="adaptive", **options)


@pytest.mark.thorough
def test_adaptive_certificate_is_tight_after_delta_was_repaired():
    W = synthetic(30_000, 300)  # numerically singular, so Δ passes 0.1 under a good sketch
    f = randgs.gram_schmidt(W, sketch_size="adaptive")
    cond = np.linalg.cond(widened(f.Q))
    assert f.delta <= 0.1 < randgs.gram_schmidt(W).delta
    assert f.certificate.cond_bound == pytest.approx(cond * 1.5**0.5, rel=1e-3)  # Φ is an isometry
