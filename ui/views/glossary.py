"""Every term that a page uses, by theme."""

from engine.methods.catalog import VARIANTS

GLOSSARY = {
    "The study": {
        "Outcome": "What happened to each patient, and what the model explains.",
        "Event": "The value of an outcome that counts as its having happened, such as death.",
        "Stratum, strata": "A group of patients in which an effect may differ: a hospital, an age "
        "group, a rater.",
        "Crossed": "Two stratum columns make one stratum of each combination of their values.",
        "Covariate": "Something measured on each patient that may bear on the outcome.",
        "Focus": "The one treatment or exposure that a question is about. It alone is tested.",
        "Adjuster, confounder": "A covariate that may influence both the focus and the outcome. "
        "The model holds it equal, and does not test it.",
        "Allocated at random": "Chance alone decided who got the focus, as in a randomised trial. "
        "Only then does an answer say that it lowers or raises something.",
        "Propensity score, overlap weights": "A patient's chance of being treated, as the "
        "adjusters predict it. Weights made from it make the arms alike. Overlap weights favour "
        "the patients who could have had either treatment.",
        "Balance, standardised difference": "How alike the arms are in an adjuster: the gap "
        "between their means, in standard deviations. Up to 0.1 counts as balanced.",
        "Overlap": "Whether patients with like propensity scores are found in both arms.",
        "Trait, meta-regression": "A trait describes a whole stratum, as a hospital's size does. "
        "Meta-regression asks whether the strata's effects vary with it.",
        "Factor, subgroup": "A factor is a column such as sex or stage, and each of its levels is "
        "a subgroup. Unlike strata, the subgroups of several factors overlap.",
        "Baseline risk, C statistic": "How likely a patient's outcome was before any treatment, by "
        "a score. Its C statistic is the share of pairs of patients that it puts in the right "
        "order: 0.5 is chance, and 1 is perfect.",
        "Planned, exploratory": "A factor is planned if it was named before anyone saw the "
        "outcomes. What an exploratory one shows is an idea for another study.",
        "Lead": "A factor whose own p is under 0.05, but not once all that were tried are allowed "
        "for.",
        "Reference level": "The value of a category that its other values are compared with.",
        "Term": "One number in a model: a numeric covariate, or one level against its reference.",
        "Follow-up time, censoring": "How long a patient was watched. It is censored if it ended "
        "without the event. Breslow's and Efron's rules are two ways to treat tied times.",
        "Time at risk": "How long each patient had in which to add to a count.",
        "Matched set": "Patients who are compared only with each other, such as a case and its "
        "controls.",
        "Cluster": "Rows that belong together, such as a patient's visits. They count as one "
        "piece of evidence.",
        "Frequency": "In a table of counts, how many patients a row stands for.",
        "Weight, effective size": "How much a patient counts, so that a sample stands for a "
        "population, or two arms become alike. Unequal weights cost precision: the effective size "
        "is the number of equal patients that would be worth as much.",
        "Imputation, complete cases": "Filling each gap several times with a likely value, and "
        "allowing for not knowing it. Complete cases are the rows that have no gap.",
        "Late entry, start–stop rows": "A patient is at risk only from a start, such as their age "
        "at entry. One whose covariates change has a row for each stretch of follow-up.",
        "Competing event, cause-specific": "Something that rules the event out, as death does a "
        "relapse. A cause-specific hazard ratio compares patients who have had neither.",
        "Subdistribution hazard ratio, Fine–Gray": "Compares how many patients have had the event "
        "as time passes, where other events compete with it. Below 1, fewer have, perhaps only "
        "because more had a competing event first. It is not a ratio of risks.",
        "Recurrent events, mean number": "Events that a patient can have again, such as "
        "infections. A curve then shows how many a patient has had on average, which can exceed 1, "
        "and an effect is a rate ratio. A terminal event, such as death, ends them.",
        "Curve, spline, bend": "A number's effect drawn as a smooth curve instead of a straight "
        "line. Its bends are the terms that shape it.",
        "Along a number, band": "A treatment's effect at each value of a factor such as age. The "
        "band is its 95% interval at each value.",
        "Cut point": "A value that splits a number into subgroups. One that is picked from a "
        "curve overstates the difference, and seldom holds in the next study.",
        "Logarithmic axis": "Equal steps multiply, as in 1, 10, 100. It suits skewed values.",
        "Outlier": "A value so far from all others that a result could rest on it alone.",
        "Baseline (intercept)": "A stratum's level of the outcome, apart from any effect.",
        "Regression": "The model: linear for a measurement, logistic for yes or no, Poisson for a "
        "count, Cox for a time to an event, multinomial for several categories, proportional odds "
        "for an ordered scale, and conditional logistic for matched sets. The hinge loss gives a "
        "classifier instead.",
    },
    "The numbers": {
        "Overall": "One effect for all strata together, with no penalty. It assumes that the "
        "effect is the same in all.",
        "Random-effects mean, I²": "The effect in a typical stratum, where the strata are a sample "
        "of hospitals, trials or the like. Its interval widens as they differ. I² is the share of "
        "the variation between their own estimates that is more than chance.",
        "Own": "A stratum's effect from its rows alone. It is the one to quote, with its interval.",
        "Contrast, ratio of ratios, gap": "A stratum's effect against that of the rest: a ratio of "
        "ratios, where 1 is no difference, or a gap between two effects, where 0 is.",
        "Shrunk": "An own estimate drawn towards the mean of the strata, the more so the noisier "
        "it is. It is the best guess for that stratum.",
        "τ, a new stratum": "τ is the standard deviation (SD) of the strata's true effects. The "
        "prediction for a new stratum is the range in which its effect would probably lie.",
        "Penalised": "A method's estimate from all strata at once: the common effect plus Δ̂. Its "
        "penalty pulls it towards the other strata and towards no effect. Paths shows these.",
        "Refitted": "The estimate from the model that a method selected, fitted again without the "
        "penalty. It is optimistic, since the same data chose that model.",
        "95% interval": "The values that the data leave open. It is also called a confidence "
        "interval. A widened one allows for data that vary more than the model assumes.",
        "Odds ratio, rate ratio, hazard ratio, relative-risk ratio": "Effects that multiply: 1 is "
        "no effect, and 2 doubles the odds of an event, the rate of a count, the risk at each "
        "moment, or the odds of one category against the reference.",
        "Prognostic factor, collapse": "A prognostic factor predicts the outcome. Leaving one out "
        "draws an odds or hazard ratio towards 1, even in a trial: such ratios do not collapse.",
        "Risk ratio": "The chance of the event with a term, over that without it. Where the event "
        "is common, it lies nearer 1 than the odds ratio.",
        "Ordered outcome, common odds ratio": "An outcome whose levels run from low to high, such "
        "as the Rankin scale. Its odds ratio is taken to be the same wherever the scale is cut in "
        "two (proportional odds). Above 1 means a higher level, whether that is better or worse.",
        "Stacked bars": "The share of patients at each level of an ordered outcome. A treatment "
        "that works shifts its bar towards the better end.",
        "Mean difference": "An effect that adds, in the outcome's units: 0 is no effect.",
        "Absolute risk, risk difference": "The chance of the event, and by how many in 100 a term "
        "changes it.",
        "Forest plot": "One row for each stratum, with its estimate as a mark and its interval as "
        "a line.",
        "Kaplan–Meier curve, at risk": "The share still free of the event as time passes, and how "
        "many patients are still being followed.",
        "Cumulative incidence": "The share who have had the event as time passes, where other "
        "events compete with it (Aalen–Johansen).",
        "No information": "The stratum says nothing about a term: it has no events, or the term "
        "does not vary there.",
    },
    "The tests": {
        "Heterogeneity, interaction": "An effect that differs between strata.",
        "Adjusted p, test of interaction": "How often chance alone would give so large a "
        "difference, allowing for every comparison made. It has nothing to do with adjusters.",
        "Confirmed, differs": "A difference between strata with an adjusted p under 0.05. It does "
        "not say that the effect itself is there, or good.",
        "Trend": "An effect that rises or falls along strata that have an order.",
        "Stands out": "One stratum is confirmed as unlike those that it was compared with.",
        "Not shown to differ": "Chance can explain what was seen. The contrasts' intervals say "
        "how large a difference could still be there.",
        "Cannot tell": "There is nothing to test, or the data would miss even a large difference.",
        "χ², df": "A test statistic, and its degrees of freedom: how many free numbers it covers.",
        "Separation, Firth": "A covariate predicts the outcome perfectly, so its ordinary estimate "
        "is infinite. Firth's correction gives a finite, rough one.",
        "Collinearity": "A covariate can be told almost exactly from the others.",
        "Overdispersion": "Counts vary more than a Poisson model expects, which makes ordinary "
        "p-values too small.",
        "Negative binomial, θ": "A model for counts with overdispersion. Its effects are rate "
        "ratios, like Poisson's. The smaller θ is, the more the counts of similar patients differ.",
        "Proportional hazards": "The Cox model's assumption that a hazard ratio stays the same "
        "throughout follow-up.",
        "Score test, Wald, sandwich, Bonferroni, Holm, Simes, delta method": "Standard ways to "
        "test, to measure uncertainty and to allow for many comparisons, which a manuscript names.",
    },
    "What a method selects": {
        "Common effect": "A method's estimate for the strata that it does not set apart. It can "
        "be far from the overall effect.",
        "Difference (Δ̂)": "How far a method's estimate for a stratum lies from the common effect.",
        "Selected": "The method kept a difference in Δ̂. Noise alone often brings that about, so "
        "selected is not confirmed: only a test confirms.",
        "Dropped": "The method left an effect out. Its overall estimate says how large it is.",
        "Penalty (λ), lasso": "The price of each effect (λ1) and each difference (λ2). A lasso "
        "penalty sets some to exactly zero, so a higher price gives a simpler model.",
        "Shrinkage": "The pull of a penalty on an estimate, towards zero or the common effect.",
        "Standardise": "To put covariates on one scale, so that the penalty ignores their units.",
        "Relaxed, stepwise, empirical Bayes estimates": "Those of the methods so named, which have "
        "a weaker penalty on what was selected, or none at all.",
        "Tuning, grid, path": "Choosing the penalty among many values. A path shows the estimates "
        "as it weakens.",
        "BIC": "A score that weighs fit against the number of parameters. Lower is better.",
        "Cross-validation, fold": "Judging a model on a part of the rows, a fold, that was left "
        "out when it was fitted.",
        "Bootstrap, resample": "Drawing the rows again at random, to see how stable a result is.",
        "Seed": "A number that makes random draws repeatable.",
    },
    "Judging a method": {
        "Deviance, loss, mean squared error, RMSE, prediction error": "How far predictions or "
        "estimates lie from the truth. Lower is better.",
        "AUC, concordance": "How often the model ranks two patients rightly: 0.5 is chance.",
        "Calibration slope": "1 if predicted risks are right, and less if they are too extreme.",
        "F1 score": "From 0 to 1, how well the effects that were found match the true ones.",
        "Signal-to-noise ratio": "How much of a simulated outcome the covariates explain, against "
        "what they do not.",
        "Monte Carlo interval": "The uncertainty from simulating only so many data sets.",
    },
    "The methods": {variant.title: variant.summary for variant in VARIANTS.values()},
}
