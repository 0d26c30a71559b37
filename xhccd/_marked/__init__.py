"""Marked conditional independence tests."""
