"""From regressors to the plants that fit: the estimator, and its confidence set."""
