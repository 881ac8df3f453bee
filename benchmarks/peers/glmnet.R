# M1 by glmnet on the paper's expanded matrix. Usage: Rscript glmnet.R FOLDER dense|sparse
source("benchmarks/peers/problem.R")

x <- as(x, "CsparseMatrix")
blocks <- lapply(seq_len(shape[2]) - 1, function(k) drop0(cbind(1, x) * (stratum == k)))
expanded <- do.call(cbind, c(list(x), blocks))
if (arguments[2] == "dense") expanded <- as.matrix(expanded)

solve_row <- function(i) {
  factors <- c(rep(lambda1[i, 1] / lambda2[i, 1], shape[1]), rep(1, ncol(expanded) - shape[1]))
  # glmnet rescales the factors to average 1.
  glmnet(expanded, y, family = if (shape[4]) "binomial" else "gaussian", standardize = FALSE,
         lambda = lambda2[i, ] * mean(factors), penalty.factor = factors, maxit = 1e7)
}
invisible(glmnet(x, y, nlambda = 2))  # loads the code that the timed calls need
seconds <- system.time(fits <- lapply(seq_len(nrow(lambda1)), solve_row))[["elapsed"]]
writeBin(unlist(lapply(fits, function(fit) as.vector(as.matrix(coef(fit))))), file.path(arguments[1], "theta"))
cat(seconds, as.character(packageVersion("glmnet")), "\n")
