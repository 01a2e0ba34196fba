"""The collateral agreement: its terms as users give them, and what they do to a value."""
