"""A problem with kinks or thresholds, restated as a smooth one that has the same optimum."""
