"""The trades that users write. Each resolves itself to rows, and knows no model and no method."""
