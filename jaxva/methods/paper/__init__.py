"""The methods for the paper's own model of one asset: its expansion, its simulation and its pricing equation."""
