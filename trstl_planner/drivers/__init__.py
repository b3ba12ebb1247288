"""How a robot is made to drive the stretch that traffic control has released to it."""
