"""Detect axes, check the input and fit anomalies."""
