# What the scripts that store spatstat's values share.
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
