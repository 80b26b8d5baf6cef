"""The cohort analysis as an expert would vectorise it in NumPy: the speed baseline.

usage: numpy_baseline.py COHORT.csv REPLICATES [CONTINUOUS_COVARIATE ...]

Prints JSON: the coefficients, their standard errors, and the seconds that one fit of all the models took.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

Array = NDArray[np.float64]

BASE = ["educ", "ethnicity", "sex", "marital", "mother_age"]
T = 4
# Design of the natural effect model for each (t, a, a_star) cell.
CELLS = np.array([[1, a, s, t, a * t, s * t] for t in range(T) for a in (0, 1) for s in (0, 1)], float).reshape(
    T, 2, 2, 6
)


def dummies(column: pd.Series) -> Array:
    return (column.to_numpy()[:, None] == np.unique(column)[1:]).astype(float)


class Multinomial:
    def __init__(self, x: Array, y: NDArray[np.int64]) -> None:
        self.x, self.y = x, y
        n, p = x.shape
        k = int(y.max())
        observed = y[:, None] == np.arange(1, k + 1)
        coef = np.zeros((p, k))
        for _ in range(25):
            odds = np.exp(x @ coef)
            prob = odds / (1 + odds.sum(1, keepdims=True))
            info = np.zeros((k * p, k * p))
            for lo in range(0, n, 20000):
                z = (prob[lo : lo + 20000, :, None] * x[lo : lo + 20000, None, :]).reshape(-1, k * p)
                info -= z.T @ z
                own = z.T @ x[lo : lo + 20000]
                for j in range(k):
                    info[j * p : (j + 1) * p, j * p : (j + 1) * p] += own[j * p : (j + 1) * p]
            score = ((observed - prob).T @ x).ravel()
            step = np.linalg.solve(info, score)
            coef += step.reshape(k, p).T
            if step @ score < 1e-10:
                break
        self.coef, self.prob, self.residual = coef, prob, observed - prob
        self.cov = np.linalg.inv(info)
        self.root = np.linalg.cholesky((self.cov + self.cov.T) / 2)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.coef + (self.root @ rng.normal(size=len(self.root))).reshape(self.coef.shape[::-1]).T


class Analysis:
    def __init__(self, data: pd.DataFrame, continuous: list[str]) -> None:
        self.a = data.A.to_numpy()
        self.y = data[[f"Y{t + 1}" for t in range(T)]].to_numpy(float)
        one, base = (
            np.ones((len(data), 1)),
            np.hstack([dummies(data[c]) for c in BASE] + [data[continuous].to_numpy(float)]),
        )
        self.exposure = Multinomial(np.hstack([one, base]), self.a)
        self.mediators: list[Multinomial] = []
        x = np.hstack([one, self.a[:, None], base])
        for t in range(T):
            self.mediators.append(Multinomial(x, data[f"M{t + 1}"].to_numpy()))
            x = np.hstack([x, dummies(data[f"M{t + 1}"]), self.y[:, [t]]])
        self.groups = [np.flatnonzero(self.a == a) for a in (0, 1)]
        self.split = [[(np.ascontiguousarray(m.x[g].T), m.y[g]) for m in self.mediators] for g in self.groups]
        self.cells = [np.vstack([CELLS[:, a, a], CELLS[:, a, 1 - a]]) for a in (0, 1)]
        self.outcomes = [np.tile(self.y[g].T, (2, 1)) for g in self.groups]

    def weights(self, exposure: Array, mediators: list[Array]) -> list[Array]:
        """Per exposure group, an array [a_star = a for each t, then a_star = 1 - a for each t; subject]."""
        odds, out = np.exp(self.exposure.x @ exposure[:, 0]), []
        for a, group in enumerate(self.groups):
            w = np.empty((2 * T, len(group)))
            w[:T] = running = 1 + (1 / odds[group] if a else odds[group])
            for t, ((x, y), coef) in enumerate(zip(self.split[a], mediators)):
                e, flip = np.exp(coef.T @ x), np.exp((1 - 2 * a) * coef[1])
                w[T + t] = running = running * np.append(1, flip)[y] * (1 + e.sum(0)) / (1 + flip @ e)
            out.append(w)
        return out

    def solve(self, weights: list[Array], alpha: Array) -> tuple[Array, Array]:
        x = np.vstack(self.cells)
        total = np.concatenate([w.sum(1) for w in weights])
        events = np.concatenate([np.einsum("ij,ij->i", w, y) for w, y in zip(weights, self.outcomes)])
        for _ in range(25):
            mu = expit(x @ alpha)
            bread = np.linalg.inv(x.T @ (x * (total * mu * (1 - mu))[:, None]))
            step = bread @ (x.T @ (events - total * mu))
            alpha = alpha + step
            if abs(step).max() < 1e-9:
                break
        parts = [w * (y - expit(c @ alpha)[:, None]) for w, y, c in zip(weights, self.outcomes, self.cells)]
        meat = sum(c.T @ (r @ r.T) @ c for r, c in zip(parts, self.cells))
        return alpha, bread @ meat @ bread

    def fit(self) -> tuple[Array, Array]:
        return self.solve(self.weights(self.exposure.coef, [m.coef for m in self.mediators]), np.zeros(6))

    def perturb(self, start: Array, replicates: int, rng: np.random.Generator) -> Array:
        fits = [
            self.solve(self.weights(self.exposure.draw(rng), [m.draw(rng) for m in self.mediators]), start)
            for _ in range(replicates)
        ]
        return np.mean([v for _, v in fits], axis=0) + np.cov([a for a, _ in fits], rowvar=False)

    def sandwich(self) -> tuple[Array, Array]:
        """The coefficients, with the covariance of the stacked estimating equations."""
        weights = self.weights(self.exposure.coef, [m.coef for m in self.mediators])
        alpha = self.solve(weights, np.zeros(6))[0]
        information = np.zeros((6, 6))
        terms = np.empty((2 * T, len(self.a), 6))
        for group, w, y, cells in zip(self.groups, weights, self.outcomes, self.cells):
            mu = expit(cells @ alpha)
            information += cells.T @ (cells * (w.sum(1) * mu * (1 - mu))[:, None])
            terms[:, group] = (w * (y - mu[:, None]))[:, :, None] * cells[:, None, :]

        def correction(model: Multinomial, changes: list[tuple[Array, Array]], weighted: Array) -> Array:
            """What estimating a model adds, where the log weight's gradient is the sum of residual ⊗ x in `changes`."""
            k, p = model.coef.shape[::-1]
            slope = sum(
                x.T @ (residual[:, :, None] * weighted[:, None, :]).reshape(len(x), -1) for residual, x in changes
            )
            solved = model.cov @ np.reshape(slope, (p, k, 6)).transpose(1, 0, 2).reshape(-1, 6)
            by_level = model.x @ solved.reshape(k, p, 6).transpose(1, 0, 2).reshape(p, -1)
            return np.asarray(np.einsum("ik,ikj->ij", model.residual, by_level.reshape(-1, k, 6)))

        influence = terms.sum(0)
        influence = influence + correction(self.exposure, [(-self.exposure.residual, self.exposure.x)], influence)
        for t, model in enumerate(self.mediators):
            other = model.x.copy()
            other[:, 1] = 1 - self.a
            odds = np.exp(other @ model.coef)
            residual = model.residual + model.prob - odds / (1 + odds.sum(1, keepdims=True))
            influence += correction(model, [(residual, other), (-model.residual, model.x)], terms[T + t :].sum(0))

        scaled = np.linalg.solve(information, influence.T)
        return alpha, scaled @ scaled.T


def main() -> None:
    data = pd.read_csv(sys.argv[1])
    started = time.perf_counter()
    analysis = Analysis(data, sys.argv[3:])
    alpha = analysis.fit()[0]
    seconds = time.perf_counter() - started
    errors = np.sqrt(np.diag(analysis.perturb(alpha, int(sys.argv[2]), np.random.default_rng(1))))
    print(json.dumps({"coefficients": alpha.tolist(), "errors": errors.tolist(), "fit_seconds": seconds}))


if __name__ == "__main__":
    main()
