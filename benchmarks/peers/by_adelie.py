"""M1 by adelie on the paper's expanded matrix. Usage: python by_adelie.py FOLDER dense|sparse

It runs in an environment of its own, since adelie needs NumPy 1.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np
from scipy import sparse


def main(folder: Path, storage: str) -> None:
    terms, strata, columns, logistic = np.fromfile(folder / "shape").astype(int)
    x, y, stratum = (np.fromfile(folder / name) for name in ("x", "y", "stratum"))
    lambda1, lambda2 = (
        np.fromfile(folder / n).reshape(-1, columns) for n in ("lambda1", "lambda2")
    )
    x = x.reshape(-1, terms)
    with_one = np.column_stack([np.ones(len(x)), x])
    blocks = [sparse.csc_matrix(with_one * (stratum == k)[:, None]) for k in range(strata)]
    expanded = sparse.hstack([sparse.csc_matrix(x), *blocks], format="csc")
    matrix = adelie.matrix.sparse(expanded) if storage == "sparse" else expanded.toarray(order="F")
    family = adelie.glm.binomial if logistic else adelie.glm.gaussian

    started, states = time.perf_counter(), []
    for first, second in zip(lambda1, lambda2, strict=True):
        factors = np.append(np.full(terms, first[0] / second[0]), np.ones(strata * (terms + 1)))
        options = {"early_exit": False, "progress_bar": False, "n_threads": 1, "max_iters": 10**7}
        states.append(
            adelie.grpnet(matrix, family(y), penalty=factors, lmda_path=second, **options)
        )
    seconds = time.perf_counter() - started
    np.array([np.column_stack([s.intercepts, s.betas.toarray()]) for s in states]).tofile(
        folder / "theta"
    )
    print(seconds, adelie.__version__)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
