"""The estimators: settings for a method, whose `fit` gives a result."""
