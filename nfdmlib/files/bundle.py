"""Notebooks that users copied out of earlier releases import `published` from here."""

from nfdmlib.experiments.bundle import ROOT, published, published_values

__all__ = ["ROOT", "published", "published_values"]
