"""The main job, by an installed StrataLens: read, fit, test, report. Writes to the current folder.

Each requirement is put to work at least once.
"""

import io
import json
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pyreadstat
import rdata
from streamlit.testing.v1 import AppTest

import engine
from engine.cli import main
from engine.data.examples import EXAMPLES
from engine.warm_up import is_compiled, start_compiling

compiler = start_compiling()

source = EXAMPLES["blood_pressure"].path
frame = pd.read_csv(source)[["systolic_bp", "age_group", "sex", "bmi"]].dropna(ignore_index=True)
frame.to_excel("data.xlsx", index=False, engine="xlsxwriter")
frame.to_parquet("data.parquet")
pyreadstat.write_sav(frame, "data.sav")
pyreadstat.write_dta(frame, "data.dta")
rdata.write_rds("data.rds", frame.astype({"age_group": object, "sex": object}))
frame.assign(sex=frame["sex"] + " é").to_csv("data.csv", index=False, encoding="cp1252")
for kind in ("xlsx", "parquet", "sav", "dta", "rds", "csv"):
    read = engine.read_table(f"data.{kind}").frame
    assert read.shape == frame.shape, kind
    assert (read["bmi"] - frame["bmi"]).abs().max() < 1e-9, kind

study = ["--outcome", "systolic_bp", "--stratum", "age_group", "--covariates", "sex,bmi"]
outputs = ["--report", "report.html", "--tables", "tables.xlsx", "--analysis", "saved.json"]
for arguments in ([*study, *outputs], outputs[-2:]):
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["fit", "data.xlsx", *arguments]) == 0
    assert "The effect of sex differs" in printed.getvalue()
assert "The effect of sex differs" in Path("report.html").read_text(encoding="utf-8")
assert len(pd.read_excel("tables.xlsx", sheet_name=None, engine="calamine")) > 1
assert main(["fit", "data.xlsx", *study, "--report", "report.docx", "--figure", "forest.pdf"]) == 0
assert main(["fit", "data.xlsx", *study, "--figure", "effects=map.tiff"]) == 0
assert Path("forest.pdf").read_bytes().startswith(b"%PDF")
assert min(Path(name).stat().st_size for name in ("report.docx", "map.tiff")) > 20_000

for name, example in EXAMPLES.items():
    fit = engine.fit(engine.prepare(engine.read_table(example.path).frame, **example.roles))
    assert fit.converged, name
    assert 0 <= engine.assess(fit).p_global <= 1, name

x, high = frame[["age_group", "bmi"]], frame["systolic_bp"] > 120
assert engine.StrataLensClassifier("age_group").fit(x, high).score(x, high) > 0.6
# In a process of its own, where a native library's chatter would spoil the JSON.
hinge = ["--family", "hinge", "--outcome", "sex", "--covariates", "bmi", "--lambda1", "0.01"]
command = [sys.executable, "-m", "engine", "fit", "data.csv", *hinge, "--lambda2", "0.01", "--json"]
assert json.loads(subprocess.check_output(command))["terms"] == ["bmi"]
assert main(["simulate", "first", "--classroom", "--replicates", "1", "--n-jobs", "2"]) == 0

# Otherwise the app would start a compiler that outlives this job, and its folder.
assert compiler is None or compiler.wait() == 0
assert is_compiled()

app = AppTest.from_file(str(source.parents[1] / "app.py"), default_timeout=120).run()
assert not app.exception, app.exception
assert app.button
print("The main job ran.")
