"""Tables of market data: curves, credit quotes, swaption volatilities and fixings."""
