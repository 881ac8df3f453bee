# M1 by glmnet on the paper's expanded matrix. Usage: Rscript glmnet.R FOLDER dense|sparse
suppressMessages({ library(glmnet); library(Matrix) })
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name, columns) {
  path <- file.path(arguments[1], name)
  matrix(readBin(path, "double", file.size(path) / 8), ncol = columns, byrow = TRUE)
}
shape <- as.integer(read("shape", 1))  # terms, strata, values of lambda in a row, logistic
x <- read("x", shape[1]); y <- read("y", 1)[, 1]; stratum <- read("stratum", 1)[, 1]
lambda1 <- read("lambda1", shape[3]); lambda2 <- read("lambda2", shape[3])

x <- as(x, "CsparseMatrix")
blocks <- lapply(seq_len(shape[2]) - 1, function(k) drop0(cbind(1, x) * (stratum == k)))
expanded <- do.call(cbind, c(list(x), blocks))
if (arguments[2] == "dense") expanded <- as.matrix(expanded)
glmnet.control(fdev = 0, devmax = 1)  # no early exit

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
