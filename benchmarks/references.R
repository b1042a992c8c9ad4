# Tests one contrast with edgeR's quasi-likelihood and with limma. The arguments are the paths of
# the measurements (rows by features), the design matrix and the contrast, and then "counts" or
# "values". Writes a line for each feature that edgeR's filter keeps.
suppressPackageStartupMessages(library(edgeR))

arguments <- commandArgs(trailingOnly = TRUE)
read <- function(path) as.matrix(read.table(path))
measured <- t(read(arguments[1]))
rownames(measured) <- seq_len(nrow(measured)) - 1
design <- read(arguments[2])
contrast <- read(arguments[3])[, 1]
are_counts <- arguments[4] == "counts"

columns <- list()
if (are_counts) {
  start <- Sys.time()
  libraries <- DGEList(measured)
  kept <- filterByExpr(libraries, design)
  libraries <- calcNormFactors(libraries[kept, , keep.lib.sizes = FALSE])
  fit <- glmQLFit(estimateDisp(libraries, design), design, robust = TRUE)
  quasi <- glmQLFTest(fit, contrast = contrast)$table
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  # edgeR reports no standard error. This is Wald's, from its fitted means and dispersions.
  weights <- fit$fitted.values / (1 + fit$dispersion * fit$fitted.values)
  unscaled <- apply(weights + 1e-8, 1, function(w) {
    contrast %*% solve(crossprod(design, w * design), contrast)
  })
  columns <- list(
    edgeR_effect = quasi$logFC,
    edgeR_error = sqrt(unscaled * fit$var.post) / log(2),
    edgeR_seconds = seconds,
    edgeR_p = quasi$PValue,
    edgeR_q = p.adjust(quasi$PValue, "BH")
  )
  measured <- voom(libraries, design)
}
linear <- eBayes(contrasts.fit(lmFit(measured, design), contrast))

write.csv(row.names = FALSE, data.frame(c(columns, list(
  feature = rownames(linear),
  limma_effect = linear$coefficients[, 1],
  limma_error = linear$stdev.unscaled[, 1] * sqrt(linear$s2.post),
  limma_p = linear$p.value[, 1],
  limma_q = p.adjust(linear$p.value[, 1], "BH")
))))
