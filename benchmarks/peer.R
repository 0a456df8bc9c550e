# spatstat's side of the benchmarks: Rscript peer.R JOB ARGUMENTS...
# Each job prints "seconds VALUE" and other figures, one to a line. Loading R and the data is not timed.
suppressMessages(library(spatstat))
arguments <- commandArgs(trailingOnly = TRUE)
say <- function(name, value) cat(name, format(value, digits = 10), "\n")
timed <- function(work) { seconds <- system.time(value <- work)[["elapsed"]]; list(seconds = seconds, value = value) }
best_of <- function(times, work) min(replicate(times, timed(work())$seconds))

# A folder written by ours.py: points.csv, and outline.csv with the window's corners, anticlockwise.
read_pattern <- function(folder) {
  points <- read.csv(file.path(folder, "points.csv"))
  outline <- read.csv(file.path(folder, "outline.csv"))
  ppp(points$x, points$y, window = rescue.rectangle(owin(poly = as.list(outline))), check = FALSE)
}

# The Fourier-Bessel basis as a pair potential coded in R, which is how the series paper fits it.
bessel_interaction <- function(terms, hard_core, reach) {
  roots <- sapply(seq_len(terms), function(k) uniroot(besselJ, (k - 0.25) * pi + c(-1, 1), nu = 0, tol = 1e-12)$root)
  potential <- function(d, par) {
    span <- par$reach - par$hard_core
    near <- d <= par$reach & d >= par$hard_core
    s <- d[near] - par$hard_core
    values <- array(0, c(dim(d), length(par$roots)))
    for (k in seq_along(par$roots)) {
      layer <- array(0, dim(d))
      layer[near] <- sqrt(2) * besselJ(par$roots[k] * s / span, 0) / (span * besselJ(par$roots[k], 1))
      if (k == 1) layer[d < par$hard_core] <- -Inf
      values[, , k] <- layer
    }
    values
  }
  interaction <- Pairwise(potential, par = list(roots = roots, hard_core = hard_core, reach = reach),
                          parnames = c("roots", "hard core", "reach"))
  interaction$irange <- function(self, ...) self$par$reach
  interaction$hasInf <- TRUE
  interaction
}

jobs <- list(
  # The paper's Algorithm 1: for each K a fit, its Hessian, its sandwich and cAIC.
  sweep = function(folder, reach, most_terms) {
    X <- read_pattern(folder); reach <- as.numeric(reach); n <- npoints(X)
    run <- timed({
      hard_core <- min(nndist(X)) * n / (n + 1)
      grid <- ceiling(sqrt(64 * n))
      sapply(seq_len(as.numeric(most_terms)), function(terms) {
        fit <- ppm(X ~ 1, bessel_interaction(terms, hard_core, reach), correction = "border", rbord = reach, nd = grid)
        hessian <- solve(vcov(fit, hessian = TRUE))
        -2 * as.numeric(logLik(fit, warn = FALSE)) + 2 * sum(diag(hessian %*% vcov(fit)))
      })
    })
    say("seconds", run$seconds); say("terms", which.min(run$value))
  },
  # With a saturation the step is Geyer's process, whose gamma is the square root of phi.
  step_fit = function(folder, reach, saturation) {
    X <- read_pattern(folder); reach <- as.numeric(reach); saturation <- as.numeric(saturation)
    interaction <- if (saturation) Geyer(reach, saturation) else Strauss(reach)
    say("seconds", best_of(3, function() { fit <<- ppm(X ~ 1, interaction); vcov(fit) }))
    say("nodes", npoints(quad.ppm(fit)$dummy)); say("phi", exp(coef(fit)[[2]] * if (saturation) 2 else 1))
  },
  # Steps from a settled pattern, with free edges, which are its quickest. The time of a one-step run, which is all set-up, is taken off.
  sampler = function(folder, steps, beta, phi, reach, saturation) {
    X <- read_pattern(folder); saturation <- as.numeric(saturation)
    par <- list(beta = as.numeric(beta), gamma = as.numeric(phi), r = as.numeric(reach))
    if (saturation) par <- modifyList(par, list(gamma = sqrt(par$gamma), sat = saturation))
    model <- rmhmodel(cif = if (saturation) "geyer" else "strauss", par = par, w = Window(X))
    run <- function(steps) best_of(3, function() {
      rmh(model, list(x.start = X), list(nrep = steps, expand = 1, periodic = FALSE), verbose = FALSE)
    })
    say("seconds", (run(as.numeric(steps)) - run(1)) / as.numeric(steps))
  },
  envelope = function(folder, reach, simulations) {
    fit <- ppm(read_pattern(folder) ~ 1, Strauss(as.numeric(reach)))
    say("seconds", timed(envelope(fit, Lest, nsim = as.numeric(simulations), verbose = FALSE))$seconds)
  },
  version = function() say("version", as.character(packageVersion("spatstat")))
)
set.seed(1)
invisible(do.call(jobs[[arguments[1]]], as.list(arguments[-1])))
