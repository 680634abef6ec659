# Simulates a small survey and records what R's survey package makes of it.
# Needs survey and MASS. Run `Rscript make.R` in this folder.
# It writes people.csv, factors.csv and expected.csv.
suppressPackageStartupMessages(library(survey))
set.seed(20)

n <- 240
people <- data.frame(stratum = rep(1:8, each = 30), psu = rep(1:16, each = 15))
people$weight <- round(runif(n, 40, 160) * (1 + people$stratum / 8), 1)
people$age <- sample(12:79, n, replace = TRUE)
people$sex <- sample(c("female", "male"), n, replace = TRUE)
people$band <- ifelse(people$age < 45, "young", "old")
cluster <- rnorm(16, 0, 1.5)[people$psu]
people$score <- round(rnorm(n, 15, 4) + cluster + people$age / 10 + 3 * (people$sex == "male"), 1)
people$event <- rbinom(n, 1, plogis(-2 + people$age / 50 + cluster / 3))
# One PSU has no adults, so that a domain loses a whole PSU.
people$age[people$psu == 5] <- 15
people$band[people$psu == 5] <- "young"
write.csv(people, "people.csv", row.names = FALSE, quote = FALSE)

stratified <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = people)
clustered <- svydesign(~psu, weights = ~weight, data = people)
per_psu <- function(design, ...) {
  as.matrix(weights(as.svrepdesign(design, ...), "replication"))[!duplicated(people$psu), ]
}
signs <- 2 * hadamard(15) - 1
factors <- list(
  brr = per_psu(stratified, type = "BRR"),
  fay = per_psu(stratified, type = "Fay", fay.rho = 0.3),
  jk1 = per_psu(clustered, type = "JK1"),
  jk2 = per_psu(stratified, type = "JKn")[, seq(1, 16, 2)],
  jkn = per_psu(stratified, type = "JKn"),
  bootstrap = per_psu(stratified, type = "subbootstrap", replicates = 25),
  successive_difference = 1 + 2^-1.5 * (signs - signs[c(2:16, 1), ])
)
factors <- lapply(factors, round, 10)
table <- do.call(cbind, factors)
colnames(table) <- unlist(lapply(names(factors), function(m) paste0(m, "_", 1:ncol(factors[[m]]))))
write.csv(table, "factors.csv", row.names = FALSE, quote = FALSE)

replicated <- function(method, mse) {
  arguments <- switch(method,
    brr = list(type = "BRR"),
    fay = list(type = "Fay", rho = 0.3),
    jk1 = list(type = "JK1", scale = 15 / 16),
    jk2 = list(type = "JK2"),
    jkn = list(type = "JKn", scale = 1, rscales = rep(c(0.5, 0.75), 8)),
    bootstrap = list(type = "bootstrap"),
    successive_difference = list(type = "successive-difference")
  )
  columns <- factors[[method]][people$psu, ] * people$weight
  given <- list(data = people, weights = ~weight, repweights = columns, mse = mse)
  suppressWarnings(do.call(svrepdesign, c(given, arguments)))
}

rows <- list()
record <- function(design, method, centre) {
  adults <- subset(design, age >= 18)
  total <- sum(people$weight[people$age >= 18])
  margins <- c(`(Intercept)` = total, sexmale = 0.4 * total, bandyoung = 0.55 * total)
  options <- list(calfun = "raking", epsilon = 1e-12, maxit = 200)
  if (method != "taylor") options$compress <- FALSE
  raked <- do.call(calibrate, c(list(adults, ~ sex + band, margins), options))
  for (is_raked in c(FALSE, TRUE)) {
    for (outcome in c("score", "event")) {
      used <- if (is_raked) raked else adults
      mean <- svymean(reformulate(outcome), used)
      rows[[length(rows) + 1]] <<- data.frame(
        method, centre, raked = is_raked, outcome,
        mean = unname(coef(mean)), se = as.numeric(SE(mean)),
        sd = sqrt(as.numeric(coef(svyvar(reformulate(outcome), used)))),
        df = degf(adults), survey_version = as.character(packageVersion("survey"))
      )
    }
  }
}
record(stratified, "taylor", "")
for (method in names(factors)) {
  record(replicated(method, FALSE), method, "replicates")
  record(replicated(method, TRUE), method, "estimate")
}
write.csv(do.call(rbind, rows), "expected.csv", row.names = FALSE, quote = FALSE)
