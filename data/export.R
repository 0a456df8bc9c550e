# Writes the example data from spatstat.data 3.0.0. Run it in this folder: Rscript export.R
suppressMessages(library(spatstat.geom))

boxes <- NULL
add_box <- function(dataset, low, high, sample = NA, group = NA) {
  boxes <<- rbind(boxes, data.frame(dataset, sample, group, low = paste(low, collapse = " "), high = paste(high, collapse = " ")))
}
put <- function(name, table) write.csv(table, paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
scaled <- function(pattern, factor = 1) data.frame(x = pattern$x * factor, y = pattern$y * factor)

cells <- cbind(scaled(amacrine, 662), type = marks(amacrine))
put("amacrine", cells)
put("amacrine_on", cells[cells$type == "on", c("x", "y")])
for (name in c("amacrine", "amacrine_on")) add_box(name, c(0, 0), c(1060, 662))

put("longleaf", cbind(scaled(longleaf), dbh = marks(longleaf)))
add_box("longleaf", c(0, 0), c(200, 200))

put("bdspots", scaled(bdspots$R282))
put("bdspots.window", scaled(vertices(Window(bdspots$R282))))

put("swedishpines", scaled(swedishpines, 0.1))
add_box("swedishpines", c(0, 0), c(9.6, 10))

woods <- cbind(scaled(lansing, 924), type = marks(lansing))
put("lansing", woods[!duplicated(woods[c("x", "y")]), ])
add_box("lansing", c(0, 0), c(924, 924))

put("bei", scaled(bei))
add_box("bei", c(0, 0), c(1000, 500))
for (name in names(bei.extra)) {
  image <- bei.extra[[name]]
  out <- gzfile(paste0("bei.", name, ".asc.gz"), "w")
  writeLines(paste(c("ncols", "nrows", "xllcorner", "yllcorner", "cellsize"), c(201, 101, -2.5, -2.5, 5)), out)
  write.table(image$v[101:1, ], out, row.names = FALSE, col.names = FALSE)
  close(out)
}

subjects <- sprintf("subject %02d", 1:31)
put("pyramidal", do.call(rbind, lapply(1:31, function(i) unique(cbind(sample = subjects[i], scaled(pyramidal$Neurons[[i]]))))))
for (i in 1:31) add_box("pyramidal", c(0, 0), c(1, 1), subjects[i], pyramidal$group[i])

# The help page gives the counting frame as 82 by 100 microns; the stored boxes, 81 wide, cut off a few points.
animals <- paste("animal", as.integer(factor(osteo$shortid)))
bricks <- sprintf("%s brick %02d", animals, osteo$brick)
put("osteo", do.call(rbind, lapply(1:40, function(i) cbind(sample = bricks[i], round(coords(osteo$pts[[i]]), 6)))))
for (i in 1:40) {
  depth <- range(osteo$pts[[i]]$domain$zrange, coords(osteo$pts[[i]])$z)
  add_box("osteo", c(0, 0, depth[1]), c(82, 100, depth[2]), bricks[i], animals[i])
}
put("osteo_brick", round(coords(osteo$pts[[36]]), 6))
add_box("osteo_brick", c(0, 0, -100), c(82, 100, 0))

write.csv(boxes, "boxes.csv", row.names = FALSE, quote = FALSE, na = "")
