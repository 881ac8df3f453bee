"""Factors that describe whole sites, whose tests must count the sites and not the patients.

If the effect varies between sites for any reason, a test on patients takes that for the factor's
doing. So such a factor is tested once more with the sites as clusters, and each of its tests takes
the larger p. That holds on every scale. Its subgroups' intervals stay those of the patients, and a
caveat says so.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from engine.data.study import Study
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.interaction import NO_TEST, Interaction, Interactions


def allowing_for_sites(
    study: Study, factor: Factor, tests_of: Callable[[Study, Factor], Interactions]
) -> Interactions:
    """A factor's tests, none of which is stronger than it is with any sites as the units."""
    tests = tests_of(study, factor)
    if factor.sites is None:
        return tests
    return _weaker(tests, tests_of(by_site(study, factor), factor))


def by_site(study: Study, factor: Factor) -> Study:
    """The study with the factor's sites as its clusters."""
    sites = factor.sites
    assert sites is not None
    cluster = np.unique(sites.codes, return_inverse=True)[1]
    return replace(study, cluster=cluster, cluster_column=sites.column, suspected=None)


def weaker_of_each(
    tests: Sequence[Interactions], of_sites: Sequence[Interactions]
) -> list[Interactions]:
    """For each measure, the tests on patients with the larger of the two p-values."""
    return [_weaker(*pair) for pair in zip(tests, of_sites, strict=True)]


def _weaker(tests: Interactions, of_sites: Interactions) -> Interactions:
    by_shape = {
        shape: _with_larger_p(test, of_sites.by_shape[shape])
        for shape, test in tests.by_shape.items()
        if shape in of_sites.by_shape
    }
    return Interactions(
        _with_larger_p(tests.by_level, of_sites.by_level),
        _with_larger_p(tests.by_number, of_sites.by_number),
        by_shape,
    )


def _with_larger_p(test: Interaction, of_sites: Interaction) -> Interaction:
    """It keeps the patients' influence, since all factors' tests must have the same units."""
    if np.isnan(test.p + of_sites.p):
        return NO_TEST
    return replace(test, p=max(test.p, of_sites.p))
