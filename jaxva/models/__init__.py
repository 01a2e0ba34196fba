"""The Gaussian cross-asset model. It knows no trades and no credit. docs/model.md derives it."""
