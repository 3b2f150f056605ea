# Writes reference.json: fits by R's packages to public data. Run it in this folder.
suppressMessages({library(MASS); library(pscl); library(VGAM); library(statmod)})
data(bioChemists, package = "pscl"); data(cbpp, package = "lme4")
data(CreditCard, package = "AER"); data(Womenlf, package = "carData")
air <- na.omit(airquality[c("Ozone", "Wind", "Temp")])
tight <- glm.control(epsilon = 1e-15, maxit = 500)
fits <- list()
keep <- function(name, params, loglik) fits[[name]] <<- list(params = unname(params), loglik = c(loglik))

# BFGS stops near a gradient of 1e-5. So it starts again from Newton's steps, on R's own densities.
polish <- function(params, loglik) {
  for (step in 1:3) {
    params <- params - solve(numDeriv::hessian(loglik, params), numDeriv::grad(loglik, params))
  }
  params
}

fit <- glm.nb(Days ~ Eth + Sex + Lrn, quine, control = tight)
keep("glm.nb", c(coef(fit), 1 / fit$theta), logLik(fit))

X <- model.matrix(~ fem + kid5 + ment, bioChemists)
for (dist in c("poisson", "negbin")) for (zero in c("1", "ment")) {
  formula <- as.formula(paste("art ~ fem + kid5 + ment |", zero))
  if (dist == "negbin" && zero == "1") next  # its probability of an extra zero is 0
  fit <- zeroinfl(formula, bioChemists, dist = dist, reltol = 1e-15)
  Z <- model.matrix(fit, "zero"); gamma <- 4 + seq_len(ncol(Z))
  loglik <- function(p) {
    mu <- exp(X %*% p[1:4]); extra <- plogis(Z %*% p[gamma]); y <- bioChemists$art
    f <- if (dist == "poisson") dzipois(y, mu, extra) else dzinegbin(y, 1 / p[7], munb = mu, pstr0 = extra)
    sum(log(f))
  }
  params <- polish(c(coef(fit), if (dist == "negbin") 1 / fit$theta), loglik)
  stopifnot(abs(loglik(params) - logLik(fit)) < 1e-7)
  top <- loglik(params)
  if (zero == "1") params[5] <- plogis(params[5])
  keep(paste("zeroinfl", dist, zero), params, top)
}

vector <- function(...) vglm(..., epsilon = 1e-13, maxit = 1000, criterion = "coefficients")
by_part <- function(fit, signs) c(sweep(coef(fit, matrix = TRUE), 2, signs, "*"))

fit <- vector(cbind(incidence, size - incidence) ~ period, betabinomial(zero = 2), cbpp)
keep("betabinomial", c(coef(fit, matrix = TRUE)[, 1], plogis(coef(fit)[2])), logLik(fit))
fit <- vector(cbind(incidence, size - incidence) ~ size, betabinomial(zero = NULL), cbpp)
keep("betabinomial dispersion", by_part(fit, c(1, 1)), logLik(fit))

fit <- vector(Days ~ Eth + Sex, negbinomial(zero = NULL), quine)
keep("negbinomial dispersion", by_part(fit, c(1, -1)), logLik(fit))

fit <- glm(Ozone ~ Wind + Temp, Gamma("log"), air, control = tight)
shape <- gamma.shape(fit, it.lim = 100, eps.max = 1e-13)$alpha
keep("Gamma", c(coef(fit), 1 / shape), sum(dgamma(air$Ozone, shape, shape / fitted(fit), log = TRUE)))
fit <- vector(Ozone ~ Wind + Temp, gamma2(zero = NULL), air)
keep("gamma2 dispersion", by_part(fit, c(1, -1)), logLik(fit))

fit <- vector(log(Ozone) ~ Wind + Temp, uninormal(zero = NULL), air)
keep("uninormal variance", by_part(fit, c(1, 2)), logLik(fit))

for (power in c(1.2, 1.5, 1.8)) {
  fit <- glm(expenditure ~ income + age + owner, tweedie(power, 0), CreditCard, control = tight)
  density <- function(phi) colSums(mgcv::ldTweedie(fit$y, fitted(fit), power, phi))
  phi <- uniroot(function(phi) density(phi)[2], c(3, 200), tol = 1e-13)$root
  keep(paste("tweedie", power), c(coef(fit), phi), density(phi)[1])
}

fit <- vector(ordered(Sat) ~ Infl + Cont, cumulative(parallel = TRUE), housing[rep(1:72, housing$Freq), ])
stopifnot(abs(logLik(fit) - logLik(polr(Sat ~ Infl + Cont, housing, Freq))) < 1e-6)
keep("cumulative", c(-coef(fit)[-(1:2)], coef(fit)[1:2]), logLik(fit))
fit <- vector(partic ~ hincome + children, multinomial(refLevel = 1), Womenlf)
keep("multinomial", by_part(fit, c(1, 1)), logLik(fit))

lines <- sapply(names(fits), function(name) {
  sprintf(' "%s": %s', name, jsonlite::toJSON(fits[[name]], digits = NA, auto_unbox = TRUE))
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "reference.json")
