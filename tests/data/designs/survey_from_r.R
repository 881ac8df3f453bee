# Makes survey.csv and survey_from_r.csv. Run it in this folder: Rscript survey_from_r.R
# The committed files are from R 4.5.3 with survival 3.8.12 and survey 4.5.
suppressMessages({library(survival); library(survey)})
options(survey.lonely.psu = "adjust")
set.seed(2)
# The sampling units restart in each of 10 design strata, and the last of those has only one.
units <- data.frame(layer = rep(1:10, c(2, 2, 2, 2, 2, 3, 3, 4, 3, 1)))
units$psu <- ave(units$layer, units$layer, FUN = seq_along)
units$shift <- rnorm(10, sd = 0.4)[units$layer] + rnorm(nrow(units), sd = 0.3)
d <- units[rep(seq_len(nrow(units)), each = 25), ]
n <- nrow(d)
d$site <- sample(c("a", "b"), n, TRUE)
d$x <- rbinom(n, 1, 0.4)
d$z <- round(rnorm(n), 2)
d$w <- round(runif(n, 1, 4), 1)
eta <- (0.6 + d$shift) * d$x + 0.4 * d$z + d$shift
d$level <- round(eta + rnorm(n), 2)
d$ill <- rbinom(n, 1, plogis(eta - 1))
d$visits <- rpois(n, exp(eta))
d$stop <- ceiling(rexp(n, exp(eta) / 6))
d$died <- rbinom(n, 1, 0.7)
# Three ways for a whole unit to be outside a subpopulation.
d$z[d$layer == 1 & d$psu == 1] <- NA
d$w[d$layer == 6 & d$psu == 2] <- 0
d$site[d$layer %in% c(2, 8) & d$psu == 2] <- "b"
d$shift <- NULL
write.csv(d, "survey.csv", row.names = FALSE, quote = FALSE, na = "")

found <- NULL
keep <- function(case, names, estimate, error, design) {
  found <<- rbind(found, data.frame(case, name = names, estimate, error, df = degf(design)))
}
design_of <- function(ids) {
  whole <- svydesign(ids, strata = ~layer, weights = ~w, nest = TRUE, data = d)
  subset(whole, w > 0 & !is.na(z))
}
both <- function(case, model, ids = ~psu) {
  # The overall effects, with a baseline for each site, and those of site a alone.
  for (rows in c("all", "a")) {
    design <- if (rows == "all") design_of(ids) else subset(design_of(ids), site == "a")
    fit <- model(design, rows == "all")
    terms <- c("x", "z")
    keep(paste(case, rows), terms, coef(fit)[terms], sqrt(diag(vcov(fit)))[terms], design)
  }
}
exact <- glm.control(epsilon = 1e-13, maxit = 100)
glm_of <- function(y, family) function(design, by_site) {
  svyglm(reformulate(c("x", "z", if (by_site) "site"), y), design, family = family, control = exact)
}
cox_of <- function(ties) function(design, by_site) {
  if (ties == "efron") svycoxph(Surv(stop, died) ~ x + z + strata(site), design, method = "efron")
  else svycoxph(Surv(stop, died) ~ x + z + strata(site), design, method = "breslow")
}
both("linear", glm_of("level", gaussian()))
both("logistic", glm_of("ill", quasibinomial()))
both("poisson", glm_of("visits", quasipoisson()))
both("risk_ratio", glm_of("ill", quasipoisson()))
both("breslow", cox_of("breslow"))
both("efron", cox_of("efron"))
both("no units", glm_of("level", gaussian()), ~1)

design <- design_of(~psu)
fit <- svyglm(level ~ site * (x + z), design)
keep("contrast", "x", coef(fit)["siteb:x"], SE(fit)["siteb:x"], design)
fit <- svyglm(ill ~ x + z + site, design, family = quasibinomial(), control = exact)
# The standardised risk difference by the delta method, with the covariates taken as fixed.
share <- weights(design) / sum(weights(design))
at <- function(value) {
  columns <- model.matrix(fit)
  columns[, "x"] <- value
  risk <- plogis(drop(columns %*% coef(fit)))
  list(risk = sum(share * risk), gradient = colSums(share * risk * (1 - risk) * columns))
}
gradient <- at(1)$gradient - at(0)$gradient
keep("risk", "x", at(1)$risk - at(0)$risk, sqrt(drop(gradient %*% vcov(fit) %*% gradient)), design)

restart <- read.csv("../../reading/field_cases/psu_restart.csv")
design <- svydesign(~psu, strata = ~design_stratum, weights = ~w, nest = TRUE, data = restart)
fit <- svyglm(sbp ~ sex * active, design)
keep("psu_restart", "active", coef(fit)["sexm:active"], SE(fit)["sexm:active"], design)
write.csv(found, "survey_from_r.csv", row.names = FALSE, quote = FALSE)
