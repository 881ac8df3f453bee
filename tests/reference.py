"""Unpenalised fits by statsmodels."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.optimize import minimize_scalar
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.duration.hazard_regression import PHReg

from tests.cases import terms_of
from tests.direct_fine_gray import fine_gray_fit
from tests.direct_ordinal import ordinal_fit


def negative_binomial_fit(x, rows):
    """At the rows' own "theta" if they have one, and else at the θ of the highest likelihood."""

    def at(theta):
        family = sm.families.NegativeBinomial(alpha=1 / np.minimum(theta, 1e8))
        return sm.GLM(rows["y"], x, family, exposure=rows["time"]).fit(tol=1e-10)

    if "theta" in rows:
        return at(rows["theta"].to_numpy())
    best = minimize_scalar(lambda log_theta: -at(np.exp(log_theta)).llf, (0, 1), tol=1e-6)
    return at(np.exp(best.x))


def statsmodels_fit(rows, family, ties="breslow"):
    x, y, newton = rows[terms_of(rows)], rows["y"], {"method": "newton", "tol": 1e-12, "disp": 0}
    if family == "cox":
        return PHReg(rows["time"], x, y, ties=ties).fit(**newton)
    if family == "fine_gray":  # which statsmodels lacks
        return fine_gray_fit(rows)
    if family == "ordinal":  # whose OrderedModel has no strata
        return ordinal_fit(rows)
    if family == "conditional_logistic":
        return ConditionalLogit(y, x, groups=rows["set"]).fit(method="newton")
    x = sm.add_constant(x)
    if family == "linear":
        return sm.OLS(y, x).fit()
    if family == "poisson":
        return sm.GLM(y, x, sm.families.Poisson(), exposure=rows["time"]).fit(tol=1e-12)
    if family == "negative_binomial":
        return negative_binomial_fit(x, rows)
    return (sm.MNLogit if family == "multinomial" else sm.Logit)(y, x).fit(**newton)


def per_stratum(frame, family, ties="breslow", what="params"):
    """Terms × strata, without intercepts."""
    first = family not in ("cox", "fine_gray", "conditional_logistic", "ordinal")
    return pd.DataFrame(
        {
            site: np.asarray(getattr(statsmodels_fit(rows, family, ties), what))[first:].ravel()
            for site, rows in frame.groupby("site")
        }
    )
