"""What the tests share: invented plants, real servers on loopback, and short ways to call tdn."""
