"""Fit a seller's records: a law of weight and value, and how it and arrivals change with time."""

from .quotes import fit_quotes
from .result import Fit
from .samples import MODELS, fit_samples

__all__ = ["MODELS", "Fit", "fit_quotes", "fit_samples"]
