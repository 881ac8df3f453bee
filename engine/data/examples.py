"""The example data sets, each with an analysis worth opening."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parents[2] / "demo_data"


@dataclass(frozen=True)
class Example:
    file: str
    title: str
    question: str
    source: str
    roles: dict[str, Any]  # the arguments of `prepare`

    @property
    def path(self) -> Path:
        return FOLDER / self.file


EXAMPLES = {
    "road_crashes": Example(
        "road_crashes.csv",
        "Seat belts and crash severity",
        "Does a seat belt protect as well in a hard crash as in a mild one?",
        "26,217 car occupants (NHTSA)",
        {
            "family": "logistic",
            "outcome": "died",
            "stratum": "speed_change",
            "covariates": ["seat_belt", "airbag", "frontal_impact", "age", "sex"],
        },
    ),
    "blood_pressure": Example(
        "blood_pressure.csv",
        "Blood pressure across ages",
        "Do sex, weight and smoking bear on systolic pressure alike at every age?",
        "4,996 adults (NHANES)",
        {
            "family": "linear",
            "outcome": "systolic_bp",
            "stratum": "age_group",
            "covariates": [
                *["sex", "bmi", "total_cholesterol"],
                *["diabetes", "smoking", "leisure_exercise"],
            ],
        },
    ),
    "pancreatitis_trial": Example(
        "pancreatitis_trial.csv",
        "A trial at four sites",
        "Does indomethacin prevent pancreatitis equally well at each site?",
        "602 patients (Elmunzer and colleagues)",
        {
            "family": "logistic",
            "outcome": "pancreatitis",
            "stratum": "site",
            "covariates": ["treatment", "age", "sex", "risk_score"],
        },
    ),
}
