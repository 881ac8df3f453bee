# Makes absolute_from_r.csv from cohort.csv. Run it in this folder: Rscript absolute_from_r.R
# The committed file is from R 4.5.3 with survival 3.8.12 and cmprsk 2.2.12.
suppressMessages({library(survival); library(cmprsk)})
d <- read.csv("cohort.csv")
d$patient <- seq_len(nrow(d))
d$died <- 1 * (d$status == 1)
d$untied <- d$stop + d$patient / 1000
at <- 7.5
found <- NULL
keep <- function(case, measure, arm, value, error = NA) {
  found <<- rbind(found, data.frame(case, measure, arm, value, error, row.names = NULL))
}
height <- function(time, curve) c(0, curve)[findInterval(at, time) + 1]
area <- function(time, curve) sum(diff(c(0, curve)) * pmax(at - time, 0))
both <- function(case, arm, time, curve, competing = FALSE) {
  keep(case, "risk", arm, height(time, curve))
  keep(case, "restricted_mean", arm, if (competing) area(time, curve) else at - area(time, curve))
}

for (arm in 0:1) {
  own <- d[d$x == arm, ]
  fit <- survfit(Surv(stop, died) ~ 1, own)
  keep("own", "risk", arm, 1 - summary(fit, at)$surv, summary(fit, at)$std.err)
  means <- summary(fit, rmean = at)$table
  keep("own", "restricted_mean", arm, means[["rmean"]], means[["se(rmean)"]])
  fit <- survfit(Surv(stop, factor(status)) ~ 1, own, weights = w, id = patient)
  keep("own competing", "risk", arm, summary(fit, at)$pstate[2], summary(fit, at)$std.err[2])
  keep("own competing", "restricted_mean", arm, summary(fit, rmean = at)$table[2, "rmean"])

  everyone <- transform(d, x = arm)
  fit <- survfit(coxph(Surv(stop, died) ~ x + z, d, ties = "breslow"), everyone)
  both("cox", arm, fit$time, 1 - rowMeans(fit$surv))
  model <- coxph(Surv(start, stop, died) ~ x + z, d, weights = w, ties = "breslow", robust = FALSE)
  fit <- survfit(model, everyone)
  both("weighted late cox", arm, fit$time, 1 - drop(fit$surv %*% d$w) / sum(d$w))
  model <- coxph(Surv(untied, factor(status)) ~ x + z, d, id = patient, ties = "breslow")
  fit <- survfit(model, everyone, stype = 2)
  both("cause-specific", arm, fit$time, rowMeans(fit$pstate[, , 2]), competing = TRUE)
  model <- crr(d$stop, d$status, cbind(d$x, d$z), gtol = 1e-12)
  fit <- predict(model, cbind(arm, d$z))
  both("fine_gray", arm, fit[, 1], rowMeans(fit[, -1]), competing = TRUE)
}
write.csv(found, "absolute_from_r.csv", row.names = FALSE, quote = FALSE)
