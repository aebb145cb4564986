"""Discovery: from data to a bounded model and its Lyapunov function."""
