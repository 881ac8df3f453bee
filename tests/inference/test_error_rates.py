"""A quick, seeded part of `benchmarks.error_rates`."""

import pytest

from benchmarks.error_rates import measure

REPLICATES = 60


@pytest.mark.parametrize(
    "scenario",
    [
        *["first design, noise SD 1 to 4", "overdispersed counts", "2% events, 16 strata", "cox"],
        *["focus, logistic", "tiny logistic, ordered", "tiny Cox", "40 clusters of 40"],
        *["400 patients × 4 visits, logistic", "400 patients, a visit in each stratum"],
        *["shared curve, and a proxy of it", "shared interaction", "one age times 10"],
        "fading effect, unequal follow-up",
        "ordinal, clusters of 5, thresholds differ",
    ],
)
def test_false_alarms_are_rare(scenario):
    assert measure(scenario, REPLICATES)["any"] < 8 / 60  # at a true 5%, a chance under 1%


def test_a_real_difference_implicates_no_other():
    rates = measure("poisson, one cell +1.5", REPLICATES)
    assert max(rates["false cell"], rates["false covariate"]) < 8 / 60


@pytest.mark.parametrize(
    ("scenario", "column", "target"),
    [
        ("first design, one cell +0.7", "power", 0.85),
        ("rare, all", "any", 0.77),
        ("tiny linear, diffuse", "any", 0.54),
        ("tiny logistic, trend", "trend", 0.95),
        ("counts, all", "any", 0.79),
        ("shared curve, and +0.6 in one stratum", "any", 0.83),
    ],
)
def test_power(scenario, column, target):
    error = (target * (1 - target) / REPLICATES) ** 0.5
    assert measure(scenario, REPLICATES)[column] > target - 2.5 * error


@pytest.mark.parametrize("scenario", ["linear", "noise SD 1 + 2 x2", "counts"])
def test_coverage(scenario):
    rates = measure(scenario, REPLICATES, intervals=True)
    assert 0.93 < rates["own"] < 0.97
    assert 0.92 < rates["contrast"] < 0.97
