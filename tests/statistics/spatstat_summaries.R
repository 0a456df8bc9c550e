# Writes spatstat_summaries.json. Run it in this folder: Rscript spatstat_summaries.R
suppressMessages(library(spatstat))
set.seed(1)
r <- seq(0, 0.2, length.out = 8001)  # spatstat's Kaplan-Meier estimate is exact only in the limit of fine steps
kept <- seq(1, 8001, by = 400)
numbers <- function(x) paste0("[", paste(ifelse(is.finite(x), sprintf("%.12g", x), "null"), collapse = ","), "]")
entries <- function(items) paste0("{", paste0('"', names(items), '":', items, collapse = ",\n"), "}")
shell <- list(x = c(0, 1.5, 1.5, 0.9, 0.8, 0), y = c(0, 0.1, 1, 1.1, 0.7, 1))
hole <- list(x = c(0.4, 0.4, 0.6, 0.6), y = c(0.3, 0.45, 0.45, 0.3))

summaries <- function(window) {
  X <- rSSI(0.015, 120, window)
  X <- ppp(round(X$x, 6), round(X$y, 6), window = window, marks = factor(sample(c("a", "b"), 120, TRUE)))
  K <- Kest(unmark(X), r = r, correction = c("border", "translate", "isotropic", "none"))
  G <- Gest(unmark(X), r = r, correction = c("rs", "km", "none"))
  E <- Fest(unmark(X), r = r, eps = 0.002, correction = c("rs", "km"))
  KX <- Kcross(X, "a", "b", r = r, correction = c("border", "isotropic"))
  GX <- Gcross(X, "a", "b", r = r, correction = c("rs", "km"))
  curves <- list(
    r = r, `K border` = K$border, `K translation` = K$trans, `K isotropic` = K$iso, `K none` = K$un,
    `G border` = G$rs, `G km` = G$km, `G none` = G$raw, `F border` = E$rs, `F km` = E$km,
    `cross K border` = KX$border, `cross K isotropic` = KX$iso, `cross G border` = GX$rs, `cross G km` = GX$km
  )
  points <- list(x = X$x, y = X$y, type = as.integer(marks(X)))
  entries(c(lapply(points, numbers), lapply(curves, function(curve) numbers(curve[kept]))))
}
writeLines(entries(list(
  spatstat = paste0('"', packageVersion("spatstat"), '"'),
  box = summaries(owin(c(0, 1.5), c(0, 1))),
  polygon = summaries(owin(poly = list(shell, hole)))
)), "spatstat_summaries.json")
