"""Upper bounds on the reward, and the solvers behind them."""
