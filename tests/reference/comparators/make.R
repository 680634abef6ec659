# Simulates two selected literatures, and records what metafor makes of them.
# Run in this folder: Rscript make.R
suppressPackageStartupMessages(library(metafor))
set.seed(1)

literature <- function(name, completed, tau) {
  se <- round(sqrt(2 / runif(completed, 15, 250)), 4)
  effect <- round(rnorm(completed, 0.25, sqrt(tau^2 + se^2)), 4)
  published <- runif(completed) < ifelse(effect / se > 1.96, 1, 0.4)
  data.frame(literature = name, effect, se)[published, ]
}

figures <- function(trials) {
  fit <- function(method) {
    rma(trials$effect, sei = trials$se, method = method, control = list(threshold = 1e-12))
  }
  pooled <- function(model) c(estimate = model$b[[1]], se = model$se, tau2 = model$tau2)
  limit <- function(power) {
    line <- coef(summary(lm(effect ~ I(se^power), trials, weights = se^-2)))
    c(estimate = line[1, 1], se = line[1, 2])
  }
  stepped <- function(steps) {
    control <- list(reltol = 1e-14)
    pooled(selmodel(fit("ML"), type = "stepfun", steps = steps, control = control))
  }
  filled <- trimfill(fit("DL"), side = "left")
  egger <- regtest(fit("FE"), model = "lm")
  found <- list(
    fixed = c(pooled(fit("FE")), q = fit("FE")$QE),
    random_dl = pooled(fit("DL")),
    random_reml = pooled(fit("REML")),
    trim_and_fill = c(pooled(filled), filled = filled$k0),
    pet = limit(1),
    peese = limit(2),
    egger = c(t = egger$zval, p_value = egger$pval),
    step_at_0.025 = stepped(0.025),
    hedges_vevea = stepped(c(0.025, 0.05, 0.5))
  )
  data.frame(
    literature = trials$literature[1],
    method = rep(names(found), lengths(found)),
    figure = unlist(lapply(found, names)),
    value = unlist(found)
  )
}

literatures <- list(literature("moderate", 90, 0.15), literature("wide", 140, 0.35))
write.csv(do.call(rbind, literatures), "simulated_effects.csv", row.names = FALSE, quote = FALSE)
write.csv(do.call(rbind, lapply(literatures, figures)), "metafor.csv", row.names = FALSE, quote = FALSE)
