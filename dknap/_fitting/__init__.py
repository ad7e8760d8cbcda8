"""Fit a law of weight and value to a seller's records."""

from .quotes import fit_quotes
from .result import Fit
from .samples import MODELS, fit_samples

__all__ = ["MODELS", "Fit", "fit_quotes", "fit_samples"]
