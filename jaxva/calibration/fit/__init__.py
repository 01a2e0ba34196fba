"""The least-squares fit of a CIR intensity: arrays in, arrays out, all under `jit`."""
