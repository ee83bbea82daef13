"""`tdn serve`: from live sources to stored scores, events, alerts and a page."""
