"""Compiling, the cache, threads, devices and clusters. Nothing here knows any finance."""
