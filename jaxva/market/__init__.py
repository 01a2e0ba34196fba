"""Curves, assets, trades and their default-free values."""
