"""Dense linear algebra: products, Cholesky, the eigensolver and water-filling."""
