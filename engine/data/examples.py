"""The example data sets, each with an analysis worth opening."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# A wheel keeps the app and its data in a folder beside the engine; a checkout, in its root.
_ROOT = Path(__file__).parents[2]
APP_FOLDER = _ROOT / "stratalens_app" if (_ROOT / "stratalens_app").is_dir() else _ROOT
FOLDER = APP_FOLDER / "demo_data"


@dataclass(frozen=True)
class Example:
    file: str
    title: str
    question: str
    source: str
    roles: dict[str, Any]  # the arguments of `prepare`, with every covariate tested
    focus: str | None = None  # the covariate that the question is about, if it is about one
    further: dict[str, Any] = field(default_factory=dict)  # other roles that the question needs

    @property
    def asked(self) -> dict[str, Any]:
        """The roles that answer the question."""
        adjusters = [name for name in self.roles["covariates"] if name != self.focus]
        return self.roles | {"focus": self.focus, "covariates": adjusters} | self.further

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
        "seat_belt",
        {"ordered": True},
    ),
    "blood_pressure": Example(
        "blood_pressure.csv",
        "Blood pressure across ages",
        "Do sex, weight and other risk factors bear on systolic pressure alike at every age?",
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
        further={"ordered": True},
    ),
    "health_insurance": Example(
        "health_insurance.csv",
        "Free care and admissions",
        "Does free care raise hospital admissions alike at six sites?",
        "5,912 people (RAND Health Insurance Experiment)",
        {
            "family": "poisson",
            "outcome": "hospital_admissions",
            "exposure": "person_years",
            "stratum": "site",
            "covariates": ["free_care", "age", "sex", "chronic_disease_index", "self_rated_health"],
        },
        "free_care",
        {"cluster": "family_income"},  # families were randomised whole, and only this marks them
    ),
    "smokers_survival": Example(
        "smokers_survival.csv",
        "Survival of smokers",
        "Do the same things shorten life in younger and older smokers?",
        "1,629 smokers (NHEFS)",
        {
            "family": "cox",
            "outcome": "died",
            "time": "follow_up_months",
            "stratum": "age_group",
            "covariates": [
                "age",
                "sex",
                "cigarettes_per_day",
                "bmi",
                "systolic_bp",
                "quit_smoking",
            ],
        },
        further={"ordered": True},
    ),
    "crash_injuries": Example(
        "road_crashes.csv",
        "Three grades of injury",
        "Does a seat belt prevent minor and severe injury alike in all crashes?",
        "26,217 car occupants (NHTSA)",
        {
            "family": "multinomial",
            "outcome": "injury",
            "references": {"injury": "uninjured"},
            "stratum": "speed_change",
            "covariates": ["seat_belt", "airbag", "frontal_impact", "age", "sex"],
        },
        "seat_belt",
        {"ordered": True},
    ),
    "crash_pairs": Example(
        "crash_pairs.csv",
        "Two people in one car",
        "Within one vehicle, who is hurt, and does that depend on the type of crash?",
        "1,477 matched pairs (NHTSA)",
        {
            "family": "conditional_logistic",
            "outcome": "severe_injury",
            "matched_set": "vehicle_id",
            "stratum": "crash_type",
            "covariates": ["seat_belt", "airbag", "age", "sex", "seat"],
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
        "treatment",
    ),
}
SUBGROUP_EXAMPLE = Example(
    "pancreatitis_trial.csv",
    "The same trial, in subgroups",
    "For whom does indomethacin prevent pancreatitis better or worse?",
    "602 patients, 10 factors",
    {"family": "logistic", "outcome": "pancreatitis", "covariates": []},
    "treatment",
    {
        "by": [
            *["age", "sex", "risk_score", "oddi_dysfunction", "previous_post_ercp_pancreatitis"],
            *["recurrent_pancreatitis", "difficult_cannulation", "pancreatic_stent"],
            *["trainee_involved", "site"],
        ]
    },
)
