import numpy as np
import pytest
from scipy import stats

from models.paper.nig import NormalInverseGamma
from models.paper.regression import ridge, weighted

RNG = np.random.default_rng(7)
X = RNG.normal(size=(9, 3))
Y = X @ [1.0, -2.0, 0.5] + RNG.normal(0, 0.3, 9)
ROOT = RNG.normal(size=(3, 3))
MU, LAM, ALPHA, GAMMA = RNG.normal(size=3), ROOT @ ROOT.T + 0.1 * np.eye(3), 3.5, 0.8


def belief(mu=MU, lam=LAM):
    return NormalInverseGamma(mu[None], lam[None], np.array([ALPHA]), np.array([GAMMA]))


def update(prior, x, y):
    return prior.update(x, y, np.array([0, len(y)]))


def flat(nig):
    return np.concatenate([nig.mu.ravel(), nig.lam.ravel(), nig.alpha, nig.gamma])


def test_the_posterior_is_that_of_the_textbook_equations():
    precision = np.linalg.inv(LAM)
    lam = np.linalg.inv(X.T @ X + precision)
    mu = lam @ (X.T @ Y + precision @ MU)
    gamma = GAMMA + (Y @ Y + MU @ precision @ MU - mu @ np.linalg.inv(lam) @ mu) / 2
    assert flat(update(belief(), X, Y)[0]) == pytest.approx([*mu, *lam.ravel(), ALPHA + 4.5, gamma])


def test_posterior_times_evidence_equals_prior_times_likelihood_at_any_point():
    def log_density(nig, beta, variance):
        normal = stats.multivariate_normal.logpdf(beta, nig.mu[0], variance * nig.lam[0])
        return normal + stats.invgamma.logpdf(variance, nig.alpha[0], scale=nig.gamma[0])

    posterior, log_evidence = update(belief(), X, Y)
    rng = np.random.default_rng(1)
    for beta, variance in zip(rng.normal(size=(5, 3)), rng.uniform(0.1, 2, 5), strict=True):
        likelihood = stats.norm.logpdf(Y, X @ beta, np.sqrt(variance)).sum()
        joint = log_density(belief(), beta, variance) + likelihood
        assert log_density(posterior, beta, variance) + log_evidence[0] == pytest.approx(joint)


def test_one_row_at_a_time_gives_the_batch_posterior_and_evidence():
    sequential, total = belief(), 0.0
    for i in range(len(Y)):
        sequential, log_evidence = update(sequential, X[i : i + 1], Y[i : i + 1])
        total += log_evidence[0]
    batch, log_evidence = update(belief(), X, Y)
    assert flat(sequential) == pytest.approx(flat(batch))
    assert total == pytest.approx(log_evidence[0])


@pytest.mark.parametrize("rows", [1, 9])
def test_the_mean_is_the_ridge_estimate_when_the_prior_is_the_identity_over_lambda(rows):
    x, y, weights = X[:rows], Y[:rows], np.linspace(0.2, 2, rows)
    posterior, _ = update(belief(np.zeros(3), np.eye(3) / 4), *weighted(x, y, weights))
    assert posterior.mu[0] == pytest.approx(ridge(x, y, weights, 4))


def test_the_predictive_is_a_student_t_with_two_alpha_degrees_and_no_beta_in_its_scale():
    prior, x = belief(), X[None, :1]
    density = stats.t.logpdf(Y[0], 2 * ALPHA, prior.mean(x), prior.scale(x, with_noise=True))
    assert density[0] == pytest.approx(update(prior, X[:1], Y[:1])[1])


def test_the_time_step_adds_delta_squared_to_the_mean_and_epsilon_to_the_variance():
    after = belief().time_step(np.array([0.3]), np.array([0.02]), np.array([0.01]))
    mean, variance = stats.invgamma.stats(ALPHA, scale=GAMMA)
    moments = stats.invgamma.stats(after.alpha[0], scale=after.gamma[0])
    assert moments == pytest.approx((mean + 0.3, variance + 0.02))
    assert after.lam[0] == pytest.approx(LAM + 0.01 * np.eye(3))
    assert np.array_equal(after.mu[0], MU)


def test_two_time_steps_equal_one_of_twice_the_size():
    sizes = np.array([[0.3], [0.02], [0.01]])
    assert flat(belief().time_step(*sizes).time_step(*sizes)) == pytest.approx(
        flat(belief().time_step(*2 * sizes))
    )
