# The default fit's job by glmnet. Usage: Rscript glmnet_fit.R FOLDER MOST_DF
# With MOST_DF = 0 it cross-validates. Else it solves the grid, and times glm on a sample of the
# distinct structures of up to MOST_DF parameters. Prints both times and the number of structures.
source("benchmarks/peers/problem.R")

weights <- read("weights", 1)[, 1]
x <- as(x, "CsparseMatrix")
member <- sparseMatrix(seq_along(y), stratum + 1, x = 1)
blocks <- lapply(seq_len(shape[2]), function(k) drop0(x * member[, k]))
expanded <- do.call(cbind, c(list(member[, -1], x), blocks))
most <- as.integer(arguments[2])
folds <- sample(rep_len(1:10, length(y)))

solve_row <- function(i) {
  factors <- c(rep(0, shape[2] - 1), rep(lambda1[i, 1] / lambda2[i, 1], shape[1]),
               rep(weights, each = shape[1]))
  options <- list(expanded, y, family = if (shape[4]) "binomial" else "gaussian", maxit = 1e7,
                  standardize = FALSE, lambda = lambda2[i, ] * mean(factors), penalty.factor = factors)
  if (most) do.call(glmnet, options) else do.call(cv.glmnet, c(options, list(foldid = folds)))
}
grid <- system.time(fits <- lapply(seq_len(nrow(lambda1)), solve_row))[["elapsed"]]

structures <- list(); each <- 0
if (most) {
  used <- function(fit) lapply(seq_along(fit$lambda), function(j) unname(which(fit$beta[, j] != 0)))
  structures <- unique(unlist(lapply(fits, used), recursive = FALSE))
  structures <- structures[lengths(structures) < most]
  timed <- structures[order(lengths(structures))][round(seq(1, length(structures), length.out = 12))]
  refit <- function(columns) glm.fit(cbind(1, as.matrix(expanded[, columns])), y, family = binomial())
  each <- system.time(suppressWarnings(lapply(timed, refit)))[["elapsed"]] / length(timed)
}
cat(grid, each * length(structures), length(structures), "\n")
