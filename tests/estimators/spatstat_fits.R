# Writes spatstat_fits.json. From the project's root: Rscript tests/estimators/spatstat_fits.R
suppressMessages(library(spatstat))

boxes <- read.csv("data/boxes.csv", colClasses = "character")
example <- function(name) {
  table <- read.csv(sprintf("data/%s.csv", name))
  corner <- function(which) as.numeric(strsplit(boxes[boxes$dataset == name, which], " ")[[1]])
  window <- owin(c(corner("low")[1], corner("high")[1]), c(corner("low")[2], corner("high")[2]))
  ppp(table$x, table$y, window = window, marks = if (!is.null(table$type)) factor(table$type))
}
on_grid <- function(X, side) {
  centres <- as.ppp(gridcentres(Window(X), side, side), Window(X))
  quadscheme(X, centres, method = "grid", ntile = c(side, side))
}
described <- function(fit) list(names = names(coef(fit)), coef = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))))

pines <- example("swedishpines")
longleaf <- example("longleaf")
cells <- example("amacrine")
fits <- list(
  strauss = described(ppm(on_grid(pines, 199) ~ 1, Strauss(0.75), correction = "border")),
  trend = described(ppm(on_grid(longleaf, 299) ~ x + y, Strauss(2.05), correction = "border")),
  multitype = described(ppm(on_grid(cells, 299) ~ marks - 1, MultiStrauss(matrix(60, 2, 2)), correction = "border"))
)
writeLines(jsonlite::toJSON(fits, digits = 8, pretty = TRUE), "tests/estimators/spatstat_fits.json")
