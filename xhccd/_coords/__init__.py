"""Decode time, place and area: the one reading that the analysis and its figures share."""
