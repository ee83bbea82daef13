"""Whether a row is abnormal: the paper's T2, the dynamic monitor, and their limits."""
