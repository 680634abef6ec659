# Simulates trials, and records what metafor makes of them. Run it in this folder: Rscript make.R
# The committed files are from metafor 3.8.1.
suppressMessages(library(metafor))
set.seed(4127)

k <- 30
n1i <- sample(8:160, k, replace = TRUE)
n2i <- pmax(8, n1i + sample(-12:12, k, replace = TRUE))
# Smaller trials have larger effects, so that the bias corrections have work to do.
gain <- 0.1 + 2.5 / sqrt(n1i) + rnorm(k, 0, 0.3)
level <- rnorm(k, 40, 5)
risk <- runif(k, 0.05, 0.5)
trials <- data.frame(
  study = sprintf("Simulated %02d", 1:k),
  m1i = round(level + 9 * gain + rnorm(k, 0, 9 / sqrt(n1i)), 1), sd1i = round(runif(k, 7, 11), 1),
  m2i = round(level + rnorm(k, 0, 9 / sqrt(n2i)), 1), sd2i = round(runif(k, 7, 11), 1),
  ai = rbinom(k, n1i, plogis(qlogis(risk) + 1.5 * gain)), ci = rbinom(k, n2i, risk),
  n1i = n1i, n2i = n2i
)
# Every kind of zero cell: no events in one arm or in both, and events for all in one or in both.
trials$ai[c(1, 3)] <- 0
trials$ci[c(2, 3)] <- 0
trials$ai[4:5] <- n1i[4:5]
trials$ci[5] <- n2i[5]
write.csv(trials, "trials.csv", row.names = FALSE)

continuous <- function(measure) {
  escalc(measure, m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, sd2i = sd2i, n2i = n2i, data = trials)
}
binary <- function(measure, ...) {
  escalc(measure, ai = ai, n1i = n1i, ci = ci, n2i = n2i, data = trials, ...)
}

# metafor's small-sample factor is exact. `smd` swaps it for the usual approximation.
exact <- continuous("SMD")
freedom <- n1i + n2i - 2
factor <- exp(lgamma(freedom / 2) - log(sqrt(freedom / 2)) - lgamma((freedom - 1) / 2))
d <- as.numeric(exact$yi) / factor
g <- d * (1 - 3 / (4 * freedom - 1))
sets <- list(
  smd = data.frame(yi = g, vi = 1 / n1i + 1 / n2i + g^2 / (2 * (n1i + n2i))),
  smd_exact = exact,
  md = continuous("MD"),
  log_or = binary("OR"),
  log_rr = binary("RR"),
  log_or_drop00 = binary("OR", drop00 = TRUE),
  log_rr_drop00 = binary("RR", drop00 = TRUE)
)

effects <- NULL
pooled <- NULL
for (name in names(sets)) {
  kept <- !is.na(sets[[name]]$yi)
  yi <- as.numeric(sets[[name]]$yi)[kept]
  vi <- sets[[name]]$vi[kept]
  effects <- rbind(effects, data.frame(set = name, study = trials$study[kept], yi = yi, vi = vi))
  record <- function(method, estimate, se, tau2 = NA) {
    row <- data.frame(set = name, method = method, estimate = c(estimate), se = se, tau2 = tau2)
    pooled <<- rbind(pooled, row)
  }
  fitted <- function(method, fit) record(method, fit$beta, fit$se, fit$tau2)
  regression <- function(method, moderator) {
    fit <- summary(lm(yi ~ moderator, weights = 1 / vi))$coefficients
    record(method, fit[1, 1], fit[1, 2])
  }
  tight <- list(threshold = 1e-12, maxiter = 1000)
  random <- rma(yi, vi, method = "DL")
  fitted("fixed", rma(yi, vi, method = "EE"))
  fitted("random_dl", random)
  fitted("random_reml", rma(yi, vi, method = "REML", control = tight))
  fitted("trim_and_fill", trimfill(random, side = "left"))
  regression("pet", sqrt(vi))
  regression("peese", vi)
  step <- selmodel(
    rma(yi, vi, method = "ML", control = tight), type = "stepfun", steps = 0.025,
    control = list(optimizer = "Nelder-Mead", reltol = 1e-16, maxit = 20000)
  )
  fitted("step_at_0.025", step)
  record("egger", regtest(random, model = "lm")$zval, NA)
}
write.csv(effects, "effects.csv", row.names = FALSE)
write.csv(pooled, "pooled.csv", row.names = FALSE, na = "")
