# Writes spatstat_geyer.json. From the project's root: Rscript tests/estimators/spatstat_geyer.R
source("tests/estimators/spatstat_examples.R")

# No pair is at a reach, and no point at a border of two reaches, where rounding would decide.
fits <- list(
  clustered = described(ppm(on_grid(example("longleaf"), 299) ~ 1, Geyer(4.03, 3), correction = "border")),
  trend = described(ppm(on_grid(example("longleaf"), 299) ~ x + y, Geyer(6.03, 6), correction = "border")),
  regular = described(ppm(on_grid(example("amacrine_on"), 299) ~ 1, Geyer(70.5, 2), correction = "border"))
)

# On the unit torus: the means of the count, the pairs within reach and the distance to the nearest neighbour.
simulated <- function(beta, gamma, r, sat) {
  model <- rmhmodel(cif = "geyer", par = list(beta = beta, gamma = gamma, r = r, sat = sat), w = square(1))
  figures <- replicate(200, {
    X <- rmh(model, list(n.start = 100), list(nrep = 5e4, periodic = TRUE, expand = 1), verbose = FALSE)
    d <- pairdist(X, periodic = TRUE) + diag(Inf, npoints(X))
    c(npoints(X), sum(d <= r) / 2, mean(apply(d, 1, min)))
  })
  list(beta = beta, gamma = gamma, r = r, sat = sat,
       mean = rowMeans(figures), std_error = apply(figures, 1, sd) / sqrt(ncol(figures)))
}
set.seed(1)
simulations <- list(clustered = simulated(40, 1.5, 0.05, 3), regular = simulated(200, 0.6, 0.06, 1))
stored <- list(fits = fits, simulations = simulations)
writeLines(jsonlite::toJSON(stored, digits = 8, pretty = TRUE, auto_unbox = TRUE), "tests/estimators/spatstat_geyer.json")
