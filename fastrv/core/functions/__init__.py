"""A law's density, tails and quantile, as vector code that every way in calls through one table."""
