"""Every objective restated in cvxpy, from the table alone and without the engine's code."""

import cvxpy as cp
import numpy as np

from tests.cases import terms_of


class Oracle:
    def __init__(self, frame, family, method, lambda1, lambda2=0.0, **options):
        self.frame, self.family, self.method = frame, family, method
        self.lambda1, self.lambda2 = lambda1, lambda2
        self.intercept = options.get("intercept", "free")
        self.strata = sorted(frame["site"].unique())
        self.masks = [(frame["site"] == label).to_numpy() for label in self.strata]
        sizes = np.array([mask.sum() for mask in self.masks])
        self.w = np.sqrt(len(sizes) * sizes / sizes.sum())
        if options.get("stratum_weights") == "equal":
            self.w = np.ones(len(sizes))

        x = frame[terms_of(frame)].to_numpy(float)
        self.mean, self.sd = np.zeros(x.shape[1]), np.ones(x.shape[1])
        if options.get("standardize", True):
            self.sd = x.std(axis=0)
            self.mean = x.mean(axis=0) * (self.intercept != "none")
        self.x = (x - self.mean) / self.sd

    def loss(self, a, b):
        total = 0
        for k, mask in enumerate(self.masks):
            eta, y = self.x[mask] @ b[:, k] + a[k], self.frame["y"].to_numpy()[mask]
            if self.family == "linear":
                total += cp.sum_squares(y - eta) / 2
            else:
                total += cp.sum(cp.logistic(eta)) - y @ eta
        return total / len(self.x)

    def row_penalty(self, b, c):
        w, l1, l2 = self.w, self.lambda1, self.lambda2
        return {
            "m1": lambda: l1 * cp.abs(c) + l2 * w @ cp.abs(b - c),
            "m2": lambda: l1 * w @ cp.abs(b) + l2 * w @ cp.abs(b - c),
            "pooled": lambda: l1 * cp.abs(b[0]),
            "separate": lambda: l1 * w @ cp.abs(b),
        }[self.method]()

    def penalty(self, a, b, common):
        total = sum(self.row_penalty(b[j], common[j]) for j in range(b.shape[0]))
        if self.intercept == "penalized":
            total += self.row_penalty(a, cp.Variable())
        if self.intercept == "shrunk" and self.method != "pooled":
            strength = self.lambda1 if self.method == "separate" else self.lambda2
            total += strength * self.w @ cp.abs(a - cp.Variable())
        return total

    def optimum(self):
        p, strata = self.x.shape[1], len(self.strata)
        pooled = self.method == "pooled"
        b = cp.Variable((p, 1)) @ np.ones((1, strata)) if pooled else cp.Variable((p, strata))
        a = cp.Variable(strata)
        if self.intercept == "none":
            a = cp.Constant(np.zeros(strata))
        elif pooled and self.intercept != "free":
            a = cp.Variable() * np.ones(strata)
        return minimum(self.loss(a, b) + self.penalty(a, b, cp.Variable(p)))

    def value(self, coef, common, intercept):
        """The objective at estimates in the data's units."""
        coef = np.asarray(coef)
        a = cp.Constant(np.asarray(intercept) + self.mean @ coef)
        b = cp.Constant(coef * self.sd[:, None])
        if self.method == "pooled":
            assert (coef == coef[:, :1]).all()
        return self.loss(a, b).value + minimum(self.penalty(a, b, np.asarray(common) * self.sd))


def minimum(expression):
    if not expression.variables():
        return float(expression.value)
    problem = cp.Problem(cp.Minimize(expression))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    assert problem.status in ("optimal", "optimal_inaccurate")
    return problem.value


def assert_optimal(frame, family, method, fit, lambda1, lambda2=0.0, **options):
    oracle = Oracle(frame, family, method, lambda1, lambda2, **options)
    reached = oracle.value(fit.coef, fit.common, fit.intercept)
    assert abs(reached - oracle.optimum()) < 1e-6
    assert abs(reached - fit.objective) < 1e-7
