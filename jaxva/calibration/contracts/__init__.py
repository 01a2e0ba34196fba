"""Credit default swaps as arrays, for both `Quotes` and the public `cds`."""
