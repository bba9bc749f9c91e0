"""Release decisions, and checks of the models behind them."""
