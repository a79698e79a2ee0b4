"""Conjugate regression: y ~ N(xᵀβ, σ²), β | σ² ~ N(μ, σ²Λ) and σ² ~ InverseGamma(α, γ)."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class NormalInverseGamma:
    """A stack of independent beliefs. The first axis of every field is the issuer."""

    mu: Floats
    lam: Floats  # Λ
    alpha: Floats
    gamma: Floats

    def time_step(self, delta_squared: Floats, epsilon: Floats, diagonal: Floats) -> "NormalInverseGamma":
        """The next prior. Two steps equal one with the sum of their arguments."""
        mean = self.gamma / (self.alpha - 1)  # E = γ / (α - 1)
        variance = mean**2 / (self.alpha - 2) + epsilon  # Ṽ = E² / (α - 2) + ε
        mean = mean + delta_squared  # Ẽ = E + δ²
        alpha = mean**2 / variance + 2
        gamma = mean * (alpha - 1)
        lam = self.lam + diagonal[:, None, None] * np.eye(self.mu.shape[1])
        return NormalInverseGamma(self.mu, lam, alpha, gamma)

    def update(self, x: Floats, y: Floats, starts: Ints) -> tuple["NormalInverseGamma", Floats]:
        """The posterior, and the log evidence. Issuer i owns rows `starts[i]:starts[i + 1]`, at least one.

        These are the paper's equations, rearranged so that Λ₀ is never inverted and large sums of
        squares are never subtracted.
        """
        n, first = np.diff(starts), starts[:-1]
        surprise = y - (x * np.repeat(self.mu, n, axis=0)).sum(axis=1)  # r = y - Xμ₀
        gram = np.add.reduceat(x[:, :, None] * x[:, None, :], first)  # XᵀX
        shrinkage = np.eye(x.shape[1]) + self.lam @ gram

        # Λ* = (XᵀX + Λ₀⁻¹)⁻¹ = (I + Λ₀XᵀX)⁻¹Λ₀
        lam = np.linalg.solve(shrinkage, self.lam)
        lam = (lam + lam.mT) / 2
        # μ* = Λ*(Xᵀy + Λ₀⁻¹μ₀) = μ₀ + Λ*Xᵀr
        mu = self.mu + (lam * np.add.reduceat(x * surprise[:, None], first)[:, None, :]).sum(axis=2)
        # α* = α₀ + N / 2
        alpha = self.alpha + n / 2
        # γ* = γ₀ + (yᵀy + μ₀ᵀΛ₀⁻¹μ₀ - μ*ᵀΛ*⁻¹μ*) / 2 = γ₀ + rᵀ(y - Xμ*) / 2
        residual = y - (x * np.repeat(mu, n, axis=0)).sum(axis=1)
        gamma = self.gamma + np.maximum(np.add.reduceat(surprise * residual, first), 0) / 2

        log_evidence = (
            _log_normaliser(alpha, gamma)
            - _log_normaliser(self.alpha, self.gamma)
            - (np.linalg.slogdet(shrinkage).logabsdet + n * math.log(2 * math.pi)) / 2
        )
        return NormalInverseGamma(mu, lam, alpha, gamma), log_evidence

    def mean(self, x: Floats) -> Floats:
        """xᵀμ, where x is (issuer or 1, point, coefficient)."""
        return np.asarray((x @ self.mu[:, :, None])[:, :, 0])

    def scale(self, x: Floats, *, with_noise: bool) -> Floats:
        """The scale of the Student-t, with 2α degrees of freedom, for a new y or else for xᵀβ itself."""
        leverage = np.maximum(((x @ self.lam) * x).sum(axis=2), 0)
        # (γ / α)(1 + xᵀΛx), in which the 1 is the noise
        return np.asarray(np.sqrt((self.gamma / self.alpha)[:, None] * (with_noise + leverage)))


def _log_normaliser(alpha: Floats, gamma: Floats) -> Floats:
    """log(Γ(α) / γ^α)."""
    return np.asarray(np.array([math.lgamma(a) for a in alpha.tolist()]) - alpha * np.log(gamma))
