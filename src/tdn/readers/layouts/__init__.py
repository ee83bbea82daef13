"""Which columns hold times, names, values and quality: wide, long and paired tables."""
