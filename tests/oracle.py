"""Every objective restated in cvxpy, from the table alone and without the engine's code."""

from itertools import combinations

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, gammaln

from tests.cases import terms_of, with_theta


def weights_of(rows):
    return rows["w"].to_numpy() if "w" in rows else np.ones(len(rows))


def cox_loss(eta, rows, efron):
    y, time, w, total = rows["y"].to_numpy(), rows["time"].to_numpy(), weights_of(rows), 0
    start = rows["start"].to_numpy() if "start" in rows else -np.inf
    for moment in np.unique(time[y == 1]):
        tied, at_risk = (time == moment) & (y == 1), (time >= moment) & (start < moment)
        for place in range(tied.sum()):
            weight = w[at_risk] * (1 - tied[at_risk] * efron * place / tied.sum())
            total += w[tied].mean() * cp.log_sum_exp(eta[at_risk] + np.log(weight))
    return total - (w * y) @ eta


def fine_gray_loss(eta, rows, efron):
    y, time, w, total = rows["y"].to_numpy(), rows["time"].to_numpy(), weights_of(rows), 0

    def uncensored_before(moment):
        earlier = np.unique(time[(y == 0) & (time < moment)])
        return np.prod([1 - w[(time == u) & (y == 0)].sum() / w[time >= u].sum() for u in earlier])

    uncensored = np.array([uncensored_before(moment) for moment in time])
    for moment in np.unique(time[y == 1]):
        tied, at_risk = (time == moment) & (y == 1), (time >= moment) | (y == 2)
        stays = np.where(time >= moment, 1, uncensored_before(moment) / uncensored)
        for place in range(tied.sum()):
            weight = (w * stays * (1 - tied * efron * place / tied.sum()))[at_risk]
            total += w[tied].mean() * cp.log_sum_exp(eta[at_risk] + np.log(weight))
    return total - (w * (y == 1)) @ eta


def matched_loss(eta, rows):
    y, total = rows["y"].to_numpy(), 0
    for members in rows.reset_index().groupby("set").indices.values():
        choices = list(combinations(members, int(y[members].sum())))
        total += cp.log_sum_exp(np.array([np.isin(range(len(y)), c) for c in choices]) @ eta)
    return total - y @ eta


def ordinal_loss(eta, rows):
    """The thresholds are further variables, unless eta is known: then they are at their best."""
    levels, y = np.unique(rows["y"], return_inverse=True)
    w = weights_of(rows)
    if eta.is_constant():
        return cp.Constant(ordinal_profile(eta.value, y, w))
    thresholds = cp.Variable(len(levels) - 1)
    low, high = y < y.max(), y > 0
    total = w[low] @ cp.logistic(eta[low] - thresholds[y[low]])
    total += w[high] @ cp.logistic(thresholds[y[high] - 1] - eta[high])
    if len(levels) > 2:
        total -= np.bincount(y, w)[1:-1] @ cp.log(1 - cp.exp(-cp.diff(thresholds)))
    return total


def ordinal_profile(eta, y, w):
    """The least −log-likelihood over the thresholds, from differences of cumulative chances."""

    def value_and_gradient(free):
        steps = np.append(free[0], np.exp(free[1:]))
        limits = np.r_[-np.inf, steps.cumsum(), np.inf]
        upper, lower = expit(limits[y + 1] - eta), expit(limits[y] - eta)
        by_limit = np.bincount(y, w * lower * (1 - lower) / (upper - lower), len(limits))
        by_limit -= np.bincount(y + 1, w * upper * (1 - upper) / (upper - lower), len(limits))
        gradient = by_limit[-2:0:-1].cumsum()[::-1] * np.append(1, steps[1:])
        return -w @ np.log(upper - lower) / w.sum(), gradient / w.sum()

    start = np.append(eta.mean(), np.zeros(y.max() - 1))
    return w.sum() * minimize(value_and_gradient, start, jac=True, options={"gtol": 1e-9}).fun


def negative_binomial_loss(eta, rows):
    """At the θ in the rows, which must all have the same. Infinity is Poisson's."""
    y, w, [theta] = rows["y"].to_numpy(), weights_of(rows), rows["theta"].unique()
    if np.isinf(theta):
        return stratum_loss("poisson", [eta], rows, efron=False)
    log_odds = eta + np.log(rows["time"].to_numpy() / theta)
    constant = w @ (gammaln(theta) + gammaln(y + 1) - gammaln(y + theta))
    return (w * (y + theta)) @ cp.logistic(log_odds) - (w * y) @ log_odds + constant


def stratum_loss(family, etas, rows, efron):
    """−log-likelihood, given one linear predictor per equation."""
    eta, y, w = etas[0], rows["y"].to_numpy(), weights_of(rows)
    if family == "linear":
        return cp.sum_squares(cp.multiply(np.sqrt(w), y - eta)) / 2
    if family == "logistic":
        return w @ cp.logistic(eta) - (w * y) @ eta
    if family == "hinge":
        return w @ cp.pos(1 - cp.multiply(2 * y - 1, eta))
    if family in ("poisson", "risk_ratio"):
        eta = eta + (np.log(rows["time"].to_numpy()) if family == "poisson" else 0)
        return w @ cp.exp(eta) - (w * y) @ eta + w @ gammaln(y + 1)
    if family == "negative_binomial":
        return negative_binomial_loss(eta, rows)
    if family == "multinomial":
        observed = sum((w * (y == level)) @ eta for level, eta in enumerate(etas, 1))
        return w @ cp.log_sum_exp(cp.vstack([np.zeros(len(y)), *etas]), axis=0) - observed
    if family == "ordinal":
        return ordinal_loss(eta, rows)
    if family == "cox":
        return cox_loss(eta, rows, efron)
    if family == "fine_gray":
        return fine_gray_loss(eta, rows, efron)
    assert family == "conditional_logistic", f"The family “{family}” needs a loss in the oracle."
    return matched_loss(eta, rows)


class Oracle:
    """`initial` (terms × strata, in the data's units) turns on the adaptive weights."""

    def __init__(self, frame, family, method, lambda1, lambda2=0.0, initial=None, **options):
        frame = with_theta(frame, family)
        frame = frame.assign(w=weights_of(frame) / weights_of(frame).mean())
        self.frame, self.family, self.method, self.options = frame, family, method, options
        self.lambda1, self.lambda2 = lambda1, lambda2
        self.intercept = options.get("intercept", "free")
        if family in ("ordinal", "cox", "fine_gray", "conditional_logistic"):
            self.intercept = "none"
        self.equations = frame["y"].max() if family == "multinomial" else 1
        self.strata = sorted(frame["site"].unique())
        self.masks = [(frame["site"] == label).to_numpy() for label in self.strata]
        sizes = np.array([frame["w"][mask].sum() for mask in self.masks])
        self.w = np.sqrt(len(sizes) * sizes / sizes.sum())
        if options.get("stratum_weights") == "equal":
            self.w = np.ones(len(sizes))
        self.reference = self.strata.index(options.get("reference", self.strata[sizes.argmax()]))

        x = frame[terms_of(frame)].to_numpy(float)
        self.mean, sd = np.zeros(x.shape[1]), np.ones(x.shape[1])
        if options.get("standardize", True):
            mean = np.average(x, 0, frame["w"])
            sd = np.sqrt(np.average((x - mean) ** 2, 0, frame["w"]))
            self.mean = mean * (self.intercept != "none")
        self.x, self.sd = (x - self.mean) / sd, np.repeat(sd, self.equations)
        self.names = np.repeat(terms_of(frame), self.equations)
        self.initial = None if initial is None else np.asarray(initial) * self.sd[:, None]

    def loss(self, a, b):
        total, step, efron = 0, self.equations, self.options.get("ties") == "efron"
        for k, mask in enumerate(self.masks):
            etas = [self.x[mask] @ b[e::step, k] + a[e, k] for e in range(step)]
            total += stratum_loss(self.family, etas, self.frame[mask], efron)
        return total / len(self.x)

    def rows_penalty(self, b, c, l1):
        """Of all rows at once, since cvxpy takes longer to read many small terms than to solve.

        Each row has its common effect in `c`, and its λ1 in `l1`.
        """
        w, l2, q = self.w, self.lambda2, self.options.get("q", "inf")
        shared, base = cp.Variable(b.shape), b[:, self.reference]
        pairs = combinations(range(len(w)), 2)
        return {
            "m1": lambda: l1 @ cp.abs(c) + l2 * self.gaps(b, c),
            "m2": lambda: l1 @ cp.abs(b) @ w + l2 * self.gaps(b, c),
            "pooled": lambda: l1 @ cp.abs(b[:, 0]),
            "separate": lambda: l1 @ cp.abs(b) @ w,
            "interaction": lambda: l1 @ cp.abs(base) + l2 * self.gaps(b, base),
            "clique": lambda: (
                l1 @ cp.abs(b) @ w + l2 * sum(cp.norm1(b[:, i] - b[:, k]) for i, k in pairs)
            ),
            "dirty": lambda: l1 @ cp.abs(b - shared) @ w + l2 * cp.sum(cp.norm(shared, "inf", 1)),
            "sparse_group": lambda: l1 @ cp.abs(b) @ w + l2 * cp.sum(cp.norm(b, q, 1)),
        }[self.method]()

    def gaps(self, b, c):
        return cp.sum(cp.abs(b - cp.outer(c, np.ones(len(self.w)))) @ self.w)

    def adaptive_penalty(self, b, start):
        w, strata = self.w, range(len(start))
        low, high = np.sort(start)[[(len(start) - 1) // 2, len(start) // 2]]
        centre = min(k for k in strata if low <= start[k] <= high)
        size = (w / abs(start)) @ cp.abs(b)
        edges = [(k, centre, w[k]) for k in strata if k != centre]
        if self.method == "m1":
            size = cp.abs(b[centre]) / abs(start[centre])
        if self.method == "clique":
            edges = [(i, k, 1) for i, k in combinations(strata, 2)]
        gaps = sum(v * cp.abs(b[i] - b[k]) / abs(start[i] - start[k]) for i, k, v in edges)
        return self.lambda1 * size + self.lambda2 * gaps

    def penalty(self, a, b, common):
        if self.initial is not None:
            total = sum(self.adaptive_penalty(b[j], start) for j, start in enumerate(self.initial))
        else:
            forced, held = self.named("forced"), self.named("held_common")
            c = cp.multiply(held, b[:, 0]) + cp.multiply(1 - held, common)
            total = self.rows_penalty(b, c, self.lambda1 * (1 - forced))
        level, each = cp.Variable(self.equations), np.ones(self.equations)
        if self.intercept == "penalized":
            total += self.rows_penalty(a, level, self.lambda1 * each)
        if self.intercept == "shrunk" and self.method in ("m1", "m2", "interaction", "clique"):
            total += self.rows_penalty(a, level, 0 * each)
        elif self.intercept == "shrunk" and self.method != "pooled":
            strength = self.lambda1 if self.method == "separate" else self.lambda2
            total += strength * self.gaps(a, level)
        return total

    def named(self, option):
        return 1.0 * np.isin(self.names, list(self.options.get(option, ())))

    def optimum(self):
        strata, pooled = len(self.strata), self.method == "pooled"

        def rows(tied):
            if not tied.any():
                return cp.Variable((len(tied), strata))
            return cp.vstack(
                [cp.Variable() * np.ones(strata) if t else cp.Variable(strata) for t in tied]
            )

        b = rows(np.logical_or(pooled, self.named("held_common")))
        a = rows(np.full(self.equations, pooled and self.intercept != "free"))
        if self.intercept == "none":
            a = cp.Constant(np.zeros(a.shape))
        return minimum(self.loss(a, b) + self.penalty(a, b, cp.Variable(len(self.names))))

    def value(self, coef, common, intercept):
        """The objective at estimates in the data's units."""
        coef = np.asarray(coef)
        shift = (self.mean @ coef.reshape(len(self.mean), -1)).reshape(self.equations, -1)
        a = cp.Constant(shift + (0 if intercept is None else np.asarray(intercept)))
        b = cp.Constant(coef * self.sd[:, None])
        if self.method == "pooled":
            assert (coef == coef[:, :1]).all()
        return self.loss(a, b).value + minimum(self.penalty(a, b, np.asarray(common) * self.sd))


def minimum(expression):
    if not expression.variables():
        return float(expression.value)
    problem = cp.Problem(cp.Minimize(expression))
    tight = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
    problem.solve(cp.CLARABEL, max_step_fraction=0.9, **tight)
    assert problem.status in ("optimal", "optimal_inaccurate")
    return problem.value


def assert_optimal(frame, family, method, fit, lambda1, lambda2=0.0, **options):
    oracle = Oracle(frame, family, method, lambda1, lambda2, **options)
    reached = oracle.value(fit.coef, fit.common, fit.intercept)
    assert abs(reached - oracle.optimum()) < 1e-6
    assert abs(reached - fit.objective) < 1e-7
