# Reads what against_peers.py wrote to the folder that is the first argument.
suppressMessages({ library(glmnet); library(Matrix) })
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name, columns) {
  path <- file.path(arguments[1], name)
  matrix(readBin(path, "double", file.size(path) / 8), ncol = columns, byrow = TRUE)
}
shape <- as.integer(read("shape", 1))  # terms, strata, values of lambda in a row, logistic
x <- read("x", shape[1]); y <- read("y", 1)[, 1]; stratum <- read("stratum", 1)[, 1]
lambda1 <- read("lambda1", shape[3]); lambda2 <- read("lambda2", shape[3])
glmnet.control(fdev = 0, devmax = 1)  # no early exit
