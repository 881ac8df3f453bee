# Writes the R and SAS files of this folder, with haven, survival and bit64: Rscript make.R
library(haven)

d <- data.frame(id = 1:4, grade = factor(c("b", "a", NA, "b"), c("b", "a"), ordered = TRUE))
d$town <- c("Orléans", NA, "Łódź", "Bern")
d$fate <- survival::Surv(c(5, 8, 2, 9), c(1, 0, 1, 1))
d$pair <- matrix(1:8, 4)
d$seen <- as.POSIXlt(c("2020-02-29 03:04:05", NA, "1950-12-31 00:00:00", "2021-01-01 00:00:00"), "UTC")
d$count <- bit64::as.integer64(c(1, -2, NA, 3e9))
d$single <- I(list(1, 2, NULL, 4))
d$ragged <- I(list(1:2, 2, 3, 4))
d$blob <- I(lapply(1:4, as.raw))
d$wait <- as.difftime(1:4, units = "weeks")
d$inner <- data.frame(a = c(0.5, 1, 2, 4))
d$pain <- labelled_spss(c(1, 2, 8, 9), c(mild = 1, severe = 2), na_range = c(8, 9), label = "Pain")
d$falling <- 4:1
names(d)[ncol(d)] <- "id"
saveRDS(d, "odd_columns.rds")
saveRDS(d, "odd_columns_as_text.rds", ascii = TRUE)
few <- d[1:2, 1:2]
limit <- 3
save(few, d, limit, file = "workspace.RData")

shown <- function(values, format) structure(values, format.sas = format)
days <- c(19000, 19001)
write_sas(
  data.frame(
    local = shown(days, "NLDATE20"), european = shown(days, "EURDFDD10"),
    quarter = shown(days, "YYQ6"), stamp = shown(days * 86400, "NLDATM30"),
    day = shown(days * 86400, "E8601DN10"), wait = shown(c(60, 120), "TIME8"),
    dose = structure(c(1.5, NA), label = "Dose"), arm = shown(c(1, 2), "ARMF"), site = c("a", "b")
  ),
  "formats.sas7bdat"
)
