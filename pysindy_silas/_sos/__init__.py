"""Sum-of-squares programs: one description, and the back ends that solve it."""
