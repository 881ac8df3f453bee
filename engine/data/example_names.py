"""What the examples' columns and values are called, in the form of `export`'s `names`.

The words are chosen to stand inside a sentence, as in "seat belt (worn vs not worn) goes with lower
odds of death", so they are nouns in lower case. A value that is a plain word already, such as
"female" or "yes", keeps it. demo_data/SOURCES.md says what each column means.
"""

from typing import Any

Names = dict[str, dict[str, Any]]  # by column


def _measured(name: str, unit: str) -> dict[str, Any]:
    return {"name": name, "unit": unit}


def _yes_or_no(name: str, yes: str, no: str) -> dict[str, Any]:
    return {"name": name, "values": {"yes": yes, "no": no}}


def _age_groups(*bands: str) -> dict[str, Any]:
    values = {band: f"ages {band.replace('-', '–')}" for band in bands}
    return {"name": "age group", "values": values}


_PERSON: Names = {"age": _measured("age", "years"), "sex": {"name": "sex"}}
_OCCUPANT: Names = {
    **_PERSON,
    "seat_belt": _yes_or_no("seat belt", "worn", "not worn"),
    "airbag": _yes_or_no("airbag", "fitted", "not fitted"),
    "seat": {"name": "seat"},
}

ROAD_CRASHES: Names = {
    **_OCCUPANT,
    "speed_change": {
        "name": "crash severity",
        "values": {
            "01-24 km/h": "mild crashes (<25 km/h)",
            "25-39 km/h": "moderate crashes (25–39 km/h)",
            "40-54 km/h": "hard crashes (40–54 km/h)",
            "55+ km/h": "very hard crashes (55+ km/h)",
        },
    },
    "died": {"name": "death"},
    "injury": {"name": "injury", "values": {"uninjured": "none"}},
    "frontal_impact": _yes_or_no("impact", "frontal", "not frontal"),
    "vehicle_age": _measured("vehicle age", "years"),
    "year": {"name": "year of the crash"},
}

CRASH_PAIRS: Names = {
    **_OCCUPANT,
    "vehicle_id": {"name": "vehicle"},
    "crash_type": {
        "name": "type of crash",
        "values": {
            "frontal 01-24 km/h": "frontal, <25 km/h",
            "frontal 25-39 km/h": "frontal, 25–39 km/h",
            "frontal 40+ km/h": "frontal, 40+ km/h",
            "non-frontal 01-24 km/h": "non-frontal, <25 km/h",
            "non-frontal 25-39 km/h": "non-frontal, 25–39 km/h",
            "non-frontal 40+ km/h": "non-frontal, 40+ km/h",
        },
    },
    "severe_injury": {"name": "severe injury"},
}

BLOOD_PRESSURE: Names = {
    **_PERSON,
    "age_group": _age_groups("20-29", "30-39", "40-49", "50-59", "60-69", "70+"),
    "systolic_bp": _measured("systolic pressure", "mmHg"),
    "ethnicity": {"name": "ethnicity"},
    "bmi": _measured("BMI", "kg/m²"),
    "total_cholesterol": _measured("total cholesterol", "mg/dL"),
    "hdl_cholesterol": _measured("HDL cholesterol", "mg/dL"),
    "hba1c": _measured("HbA1c", "%"),
    "diabetes": {"name": "diabetes"},
    "smoking": {"name": "smoking"},
    "leisure_exercise": _yes_or_no("leisure exercise", "some", "none"),
    "income_to_poverty": _measured("family income", "× poverty line"),
}

HEALTH_INSURANCE: Names = {
    **_PERSON,
    "site": {"name": "site"},
    "hospital_admissions": {"name": "hospital admissions"},
    "doctor_visits": {"name": "visits to a doctor"},
    "person_years": _measured("time insured", "years"),
    "plan": {"name": "insurance plan"},
    "free_care": _yes_or_no("health care", "free", "partly paid"),
    "self_rated_health": {"name": "self-rated health"},
    "physical_limitation": {"name": "physical limitation"},
    "chronic_disease_index": _measured("chronic disease score", "points"),
    "family_size": _measured("family size", "people"),
    "family_income": _measured("family income", "dollars"),
}

SMOKERS_SURVIVAL: Names = {
    **_PERSON,
    "age_group": _age_groups("25-44", "45-54", "55-64", "65-74"),
    "follow_up_months": _measured("follow-up", "months"),
    "died": {"name": "death"},
    "cigarettes_per_day": _measured("daily amount smoked", "cigarettes"),
    "years_smoked": _measured("time as a smoker", "years"),
    "quit_smoking": _yes_or_no("smoking", "quit", "continued"),
    "bmi": _measured("BMI", "kg/m²"),
    "cholesterol": _measured("cholesterol", "mg/dL"),
    "systolic_bp": _measured("systolic pressure", "mmHg"),
    "exercise": {"name": "exercise"},
    "years_of_school": _measured("schooling", "years"),
}

STREPTOMYCIN_TRIAL: Names = {
    "sex": {"name": "sex", "values": {"female": "women", "male": "men"}},
    "xray_6_months": {"name": "X-ray result at six months"},
    "treatment": {"name": "treatment"},
    "baseline_condition": {"name": "condition at entry"},
    "cavitation": {"name": "cavitation at entry"},
}

PANCREATITIS_TRIAL: Names = {
    **_PERSON,
    "site": {"name": "site"},
    "pancreatitis": {"name": "pancreatitis"},
    "treatment": {"name": "treatment"},
    "risk_score": _measured("risk score", "points"),
    "oddi_dysfunction": {"name": "sphincter of Oddi dysfunction"},
    "previous_post_ercp_pancreatitis": {"name": "earlier post-ERCP pancreatitis"},
    "recurrent_pancreatitis": {"name": "recurrent pancreatitis"},
    "difficult_cannulation": {"name": "difficult cannulation"},
    "pancreatic_stent": {"name": "pancreatic stent"},
    "trainee_involved": {"name": "trainee involvement"},
}
