"""The page of `tdn fit --report`: the history, and what the fit made of it."""
