# Writes spatstat_fits.json. From the project's root: Rscript tests/estimators/spatstat_fits.R
source("tests/estimators/spatstat_examples.R")

pines <- example("swedishpines")
longleaf <- example("longleaf")
cells <- example("amacrine")
fits <- list(
  strauss = described(ppm(on_grid(pines, 199) ~ 1, Strauss(0.75), correction = "border")),
  trend = described(ppm(on_grid(longleaf, 299) ~ x + y, Strauss(2.05), correction = "border")),
  multitype = described(ppm(on_grid(cells, 299) ~ marks - 1, MultiStrauss(matrix(60, 2, 2)), correction = "border"))
)
writeLines(jsonlite::toJSON(fits, digits = 8, pretty = TRUE), "tests/estimators/spatstat_fits.json")
