"""From a case to its valuation: the case is laid out, a method is chosen, and the method is run."""
