"""Figures. Only `api` is imported with the package: the rest loads matplotlib."""
