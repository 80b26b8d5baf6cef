"""Balancing and sequential regression for the `skewed` process, vectorised and tuned in NumPy: a speed baseline.

usage: numpy_chain.py DATA.csv balancing|regression

Prints JSON: the mean of each cell (t, a, a_star), its sandwich standard error with the correction for leverage, and
the seconds that they took once the file was read.

Each exposure group has one matrix with a row for each term, and a step's design is its leading rows. So under regression
one Gram matrix and one triangular solve serve all the steps of a group.
"""

import json
import sys
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]

TERMS = ["x1", "x2", "L1", "M1", "L2", "Y1", "M2", "L3", "Y2", "M3", "L4", "Y3", "M4"]
# The number of terms, with the intercept, at baseline and then before and after each wave's mediator.
WIDTHS = [3, 4, 5, 7, 8, 10, 11, 13, 14]
T = 4


@dataclass
class Step:
    group: int
    x: Array
    # The inverse of the Gram matrix under the prior weights.
    inverse: Array
    # The prior weight of each member, over 1 - leverage.
    inflated: Array
    # The prior weights, which under regression are all 1.
    weights: Array | None = None


def leverages(x: Array, gram: Array) -> Array:
    """Row k has x'K⁻¹x for the first k + 1 terms."""
    whitened = np.linalg.inv(np.linalg.cholesky(gram)) @ x
    whitened *= whitened
    for row in range(1, len(whitened)):
        whitened[row] += whitened[row - 1]
    return np.asarray(whitened)


def calibrate(x: Array, target: Array, start: Array) -> tuple[Array, Array, Array]:
    """Newton's method for the weights exp(λ'x) that have these totals. Returns λ, the weights and their Gram matrix."""
    point = np.append(start, np.zeros(len(x) - len(start)))
    weights = np.exp(point @ x)
    for _ in range(100):
        gram = (x * weights) @ x.T
        step = np.linalg.solve(gram, target - gram[0])
        if step @ (target - gram[0]) < 1e-16 * target[0]:
            break

        value = gram[0, 0] - point @ target
        while True:
            weights = np.exp((point + step) @ x)
            if weights.sum() - (point + step) @ target <= value + 1e-12 * target[0]:
                break
            step /= 2
        point = point + step
    return point, weights, gram


class Chain:
    def __init__(self, data: pd.DataFrame) -> None:
        members = [data.A.to_numpy() == a for a in (0, 1)]
        terms = np.vstack([np.ones(len(data)), data[TERMS].to_numpy().T])
        outcomes = data[[f"Y{t + 1}" for t in range(T)]].to_numpy().T
        self.x = [np.compress(group, terms, axis=1) for group in members]
        self.y = [np.compress(group, outcomes, axis=1) for group in members]
        self.grams = [x @ x.T for x in self.x]
        self.total = self.grams[0][0] + self.grams[1][0]

    def regression_steps(self) -> dict[tuple[int, int], Step]:
        steps = {}
        for group, (x, gram) in enumerate(zip(self.x, self.grams)):
            leverage = leverages(x, gram)
            for width in WIDTHS:
                inverse = np.linalg.inv(gram[:width, :width])
                steps[group, width] = Step(group, x[:width], inverse, 1 / (1 - leverage[width - 1]))
        return steps

    def balancing_steps(self, a: int, a_star: int, first: tuple[Array, Array, Array]) -> list[Step]:
        point, weights, _ = first
        if a == a_star:
            # The baseline step's weights balance every later step too.
            gram = (self.x[a] * weights) @ self.x[a].T
            leverage = leverages(self.x[a], gram)
            return [
                Step(a, self.x[a][:k], np.linalg.inv(gram[:k, :k]), weights / (1 - weights * leverage[k - 1]), weights)
                for k in WIDTHS
            ]

        steps: list[Step] = []
        starts = [point, point]
        solved = first
        for place, width in enumerate(WIDTHS):
            group = a_star if place % 2 else a
            x = self.x[group][:width]
            if steps:
                solved = calibrate(x, self.x[steps[-1].group][:width] @ solved[1], starts[group])
            starts[group], weights, gram = solved
            inverse = np.linalg.inv(gram).astype(np.float64)
            leverage = weights * np.einsum("ij,ij->j", inverse @ x, x)
            steps.append(Step(group, x, inverse, weights / (1 - leverage), weights))
        return steps

    def cells(self, steps: list[Step]) -> tuple[Array, Array]:
        """The mean at each wave and its standard error, from the backward regressions of all the waves at once."""
        a, subjects = steps[0].group, self.total[0]
        carried, totals = [], self.total
        for step in steps:
            if step.weights is None:
                slopes = step.inverse @ totals[: len(step.x)]
                totals = self.grams[step.group][:, : len(step.x)] @ slopes
                carried.append(step.inflated * (slopes @ step.x))
            else:
                carried.append(step.inflated)

        influence = [np.zeros((T, x.shape[1])) for x in self.x]
        later = np.zeros((0, WIDTHS[-1]))
        for place, step in reversed(list(enumerate(steps))):
            response = later @ self.x[step.group][: later.shape[1]]
            if place and place % 2 == 0:
                response = np.vstack([self.y[a][place // 2 - 1], response])
            later = (response if step.weights is None else response * step.weights) @ step.x.T @ step.inverse
            response -= later @ step.x
            response *= carried[place]
            influence[step.group][T - len(later) :] += response

        means = later @ self.total[: WIDTHS[0]] / subjects
        for own, x in zip(influence, self.x):
            own += later @ x[: WIDTHS[0]] - means[:, None]
        return means, np.sqrt(sum(np.einsum("ij,ij->i", own, own) for own in influence)) / subjects

    def estimate(self, method: str) -> Array:
        """[mean or error, t, a, a_star]."""
        found = np.empty((2, T, 2, 2))
        shared = self.regression_steps() if method == "regression" else {}
        for a in (0, 1):
            start = np.log([self.total[0] / self.x[a].shape[1]])
            first = None if shared else calibrate(self.x[a][: WIDTHS[0]], self.total[: WIDTHS[0]], start)
            for a_star in (0, 1):
                if first is None:
                    steps = [shared[a_star if place % 2 else a, width] for place, width in enumerate(WIDTHS)]
                else:
                    steps = self.balancing_steps(a, a_star, first)
                found[:, :, a, a_star] = self.cells(steps)
        return found


def main() -> None:
    data = pd.read_csv(sys.argv[1])
    started = time.perf_counter()
    means, errors = Chain(data).estimate(sys.argv[2])
    seconds = time.perf_counter() - started
    print(json.dumps({"means": means.ravel().tolist(), "errors": errors.ravel().tolist(), "seconds": seconds}))


if __name__ == "__main__":
    main()
