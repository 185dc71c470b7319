"""Past years as the methods learn from them: their predictors, totals and rain, and traces made of them."""
