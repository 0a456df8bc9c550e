# Writes exact_strauss.json: Rscript exact_strauss.R
suppressMessages(library(spatstat))
set.seed(1)
case <- function(beta, gamma, reach, edges) {
  runs <- rStrauss(beta, gamma, reach, expand = edges == "stationary", nsim = 2000)
  count <- sapply(runs, npoints)
  pairs <- sapply(runs, function(x) length(closepairs(x, reach, twice = FALSE, what = "indices")$i))
  list(beta = beta, gamma = gamma, reach = reach, edges = edges, count = mean(count), count_se = sd(count) / sqrt(2000),
       pairs = mean(pairs), pairs_se = sd(pairs) / sqrt(2000))
}
cases <- list(case(100, 0.4, 0.05, "stationary"), case(100, 0.4, 0.05, "free"), case(80, 0.1, 0.07, "free"))
jsonlite::write_json(cases, "exact_strauss.json", auto_unbox = TRUE, digits = 6, pretty = TRUE)
