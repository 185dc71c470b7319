"""The forecast methods, one file or folder each. ``caudal.forecast.catalogue`` lists them."""
