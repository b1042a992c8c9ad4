# Reads libraries by genes as CSV, with a last column of 0 and 1 for the group. Writes each gene's
# result under edgeR's quasi-likelihood test and under limma-voom.
suppressPackageStartupMessages(library(edgeR))

table <- as.matrix(read.csv(file("stdin"), check.names = FALSE))
design <- cbind(1, table[, "treated"])
libraries <- DGEList(t(table[, -ncol(table)]))
libraries <- calcNormFactors(libraries[filterByExpr(libraries, design), , keep.lib.sizes = FALSE])

quasi <- glmQLFTest(glmQLFit(estimateDisp(libraries, design), design, robust = TRUE))$table
linear <- eBayes(lmFit(voom(libraries, design), design))

write.csv(row.names = FALSE, data.frame(
  gene = rownames(quasi),
  edgeR_effect = quasi$logFC,
  edgeR_q = p.adjust(quasi$PValue, "BH"),
  limma_effect = linear$coefficients[, 2],
  limma_q = p.adjust(linear$p.value[, 2], "BH")
))
