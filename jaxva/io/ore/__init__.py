"""Portfolios of ORE, the Open Source Risk Engine. Each is turned into a table, which is read as any trade file is."""
