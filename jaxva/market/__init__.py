"""Today's market as users give it: curves, assets, rates and currencies. Nothing here knows of trades."""
