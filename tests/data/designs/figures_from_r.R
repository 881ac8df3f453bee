# Makes cohort.csv and figures_from_r.csv. Run it in this folder: Rscript figures_from_r.R
# The committed files are from R 4.2.2 with survival 3.5, sandwich 3.0, survey 4.1 and mice 3.15.
suppressMessages({library(survival); library(sandwich); library(survey); library(mice)})
set.seed(1)
n <- 450
d <- data.frame(site = rep(c("a", "b", "c"), each = n / 3), family = rep(1:(n / 3), each = 3),
                x = rbinom(n, 1, 0.4), z = round(rnorm(n), 2), w = round(runif(n, 1, 4), 1))
eta <- 0.6 * d$x + 0.4 * d$z
d$level <- round(eta + rnorm(n), 2)
d$ill <- rbinom(n, 1, plogis(eta - 1))
d$visits <- rpois(n, exp(eta))
d$start <- rbinom(n, 8, 0.2)
d$stop <- d$start + ceiling(rexp(n, exp(eta) / 6))  # whole numbers, so many times are tied
d$status <- sample(0:2, n, TRUE, c(0.25, 0.55, 0.2))
write.csv(d, "cohort.csv", row.names = FALSE, quote = FALSE)

d$patient <- seq_len(n)
found <- NULL
keep <- function(case, names, estimate, error = NA) {
  found <<- rbind(found, data.frame(case, name = names, estimate, error, row.names = NULL))
}
both <- function(case, model, variance = vcov) {
  # The overall effects, with a baseline for each site, and those of site a alone.
  for (rows in c("all", "a")) {
    fit <- if (rows == "all") model(d, "+ site") else model(d[d$site == "a", ], "")
    terms <- c("x", "z")
    keep(paste(case, rows), terms, coef(fit)[terms], sqrt(diag(variance(fit)))[terms])
  }
}
surveyed <- function(y, family, ids = ~1) function(rows, more) {
  svyglm(as.formula(paste(y, "~ x + z", more)), svydesign(ids, weights = ~w, data = rows),
         family = family, epsilon = 1e-12)
}
both("linear", surveyed("level", gaussian()))
both("logistic", surveyed("ill", quasibinomial()))
both("poisson", surveyed("visits", quasipoisson()))
both("weighted risk_ratio", surveyed("ill", quasipoisson()))
both("clustered logistic", surveyed("ill", quasibinomial(), ~family))
both("risk_ratio", function(rows, more) {
  glm(as.formula(paste("ill ~ x + z", more)), poisson, rows, epsilon = 1e-12)
}, function(fit) vcovHC(fit, "HC0"))
late <- "Surv(start, stop, status == 1) ~ x + z + strata(site)"
for (ties in c("breslow", "efron")) {
  both(paste("late", ties), function(rows, more) coxph(as.formula(late), rows, ties = ties))
  both(paste("weighted late", ties), function(rows, more) {
    coxph(as.formula(late), rows, weights = w, ties = ties, id = patient, robust = TRUE)
  })
}
times <- c(2, 5, 9, 14)
curve <- survfit(Surv(start, stop, factor(status)) ~ 1, d, weights = w, id = patient)
keep("incidence", times, summary(curve, times = times)$pstate[, 2])
curve <- survfit(Surv(start, stop, status == 1) ~ 1, d, weights = w)
keep("kaplan meier", times, 1 - summary(curve, times = times)$surv)
keep("concordance", "z", concordance(Surv(start, stop, status == 1) ~ z, d, reverse = TRUE)$concordance)

# A real table, imputed by mice in each stratum apart. The last figures are Monte Carlo errors.
p <- read.csv("../../demo_data/blood_pressure.csv", stringsAsFactors = TRUE, na.strings = "")
terms <- c("bmi", "total_cholesterol", "hba1c", "income_to_poverty")
m <- 100
for (method in c("norm", "pmm")) {
  strata <- split(p[c("systolic_bp", "sex", terms)], p$age_group)
  runs <- lapply(strata, mice, m = m, method = method, printFlag = FALSE)
  fits <- lapply(1:m, function(i) {
    rows <- do.call(rbind, Map(cbind, lapply(runs, complete, i), age_group = names(runs)))
    lm(systolic_bp ~ ., rows)
  })
  pooled <- pool(as.mira(fits))$pooled
  pooled <- pooled[match(terms, pooled$term), ]
  keep(method, terms, pooled$estimate, sqrt(pooled$t))
  keep(paste(method, "noise"), terms, sqrt(pooled$b / m))
}
write.csv(found, "figures_from_r.csv", row.names = FALSE, quote = FALSE)
