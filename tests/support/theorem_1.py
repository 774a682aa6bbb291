"""Theorem 1 and the sharper bound with no ridge, written apart from the chapters' own."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import svds


def embedding_samples(rank, weight, eps, delta):
    return math.floor((6 + 2 * eps) * weight * math.log(rank / delta) / (3 * eps**2)) + 1


def tail(size, delta):
    return math.exp(-size * delta**2 / 2)


@dataclass(frozen=True)
class MatrixFacts:
    m: int
    n: int
    r: int
    beta: float
    kappa: float
    sigma_r: float
    c: float
    energy: float

    @classmethod
    def of(cls, A, rank):
        """Those of the best approximation of that rank."""
        U, sigma, Vt = svds(A, rank, random_state=0)
        leverage, sizes = np.sum(Vt**2, axis=0), np.sort(np.abs(U * sigma @ Vt), axis=None)
        return cls(
            *A.shape,
            rank,
            beta=leverage.max() / leverage.mean(),
            kappa=sigma.max() / sigma.min(),
            sigma_r=sigma.min(),
            c=sizes[A.size // 2],
            energy=np.sum(sigma**2),
        )


@dataclass(frozen=True)
class Guarantee:
    facts: MatrixFacts
    d: int
    s: int
    sigma_c: float
    sigma_e: float
    eps: float
    delta: float

    @classmethod
    def cheapest(cls, facts, *, eps, delta, sigma_e, sigma_c):
        """The least d and s that meet the hypotheses."""
        unit = cls(facts, 1, 1, sigma_c, sigma_e, eps, delta)
        d = max(unit.columns_for_coherence(), math.ceil(unit.columns_for_noise()))
        return replace(unit, d=d, s=embedding_samples(d, 2 * d, eps, delta))

    @property
    def hypotheses(self):
        rows = embedding_samples(self.d, 2 * self.d, self.eps, self.delta)
        return {
            "d for coherence": self.d >= self.columns_for_coherence(),
            "d for noise": self.d * (1 + 1e-9) >= self.columns_for_noise(),
            "s for embedding": self.s >= rows,
        }

    def bound(self, *, repaired):
        A, eps = self.facts, self.eps
        if repaired:
            has_gap = self.d - A.r > (1 + self.delta) ** 2 * A.m
            misfit = 0.0 if has_gap else eps / 4 * A.energy
            noise = A.m * A.n * self.sigma_e**2
            fitting = self.d / (self.s * (1 - eps) ** 2) * (60 * misfit + 30 * noise)
            return 1.5 * misfit + fitting
        noise = 12 * eps * (self.sigma_e / self.sigma_c) ** 2 * self.d * A.sigma_r**2
        return (eps + 40 * eps / (1 - eps)) * A.energy + noise

    def allowed(self, *, repaired):
        """The probability with which the bound may fail."""
        A, delta = self.facts, self.delta
        if repaired:
            tails = 2 * tail(A.m, delta)
        else:
            tails = 2 * tail(A.m - A.r, delta) + math.exp(-self.s * A.n / 32)
        return min(1.0, 0.1 + 2 * delta + tails)

    def columns_for_coherence(self):
        A = self.facts
        return embedding_samples(A.r, A.beta * A.r, self.eps, self.delta)

    def columns_for_noise(self):
        A, eps = self.facts, self.eps
        noise = A.r * (A.kappa * self.sigma_c / A.c) ** 2
        return 8 * (1 + self.delta) ** 2 * noise / ((1 - eps) * eps)
