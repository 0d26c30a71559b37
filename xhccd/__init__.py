"""Causal discovery for gridded climate data whose links change with place and season."""
